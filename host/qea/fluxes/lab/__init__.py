"""What the columns and cells of a laboratory's table mean."""
