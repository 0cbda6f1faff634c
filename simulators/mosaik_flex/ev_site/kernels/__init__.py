"""The numba kernels of a charging site. Powers are in kW at the grid side, drawing is positive."""
