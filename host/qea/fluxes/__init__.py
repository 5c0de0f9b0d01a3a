"""From a board's records and the concentrations in its reservoirs to fluxes."""
