"""A board that samples on its own: its modes and main loop, from the sonic to the valves, and its records."""
