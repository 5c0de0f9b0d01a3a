"""Switching latency, characterized from a paced run on a board or from a logic analyzer's capture."""
