"""The acceptance suite. A wheel carries this folder as `qea.acceptance`: run `pytest --pyargs qea.acceptance`."""
