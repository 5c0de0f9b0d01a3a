"""Boards behind one interface: real, simulated and emulated."""
