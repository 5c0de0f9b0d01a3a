"""The program of the probe, a second Pico that plays a sonic to a board and stamps its outputs."""
