"""The numba code of load shifting."""
