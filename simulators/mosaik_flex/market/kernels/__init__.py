"""The numba kernels of the market. Buying is positive."""
