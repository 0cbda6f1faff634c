"""What everything else stands on: array types, errors, limits, clock, parameters and kernels."""
