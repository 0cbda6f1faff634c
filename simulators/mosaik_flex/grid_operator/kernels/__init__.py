"""The numba code of the grid operator."""
