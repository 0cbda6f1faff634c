"""All numba code of the surrogate."""
