"""The numba code of the assessor."""
