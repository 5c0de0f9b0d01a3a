"""A board that samples on its own: its interval records, and the fluxes that they and the laboratory give."""
