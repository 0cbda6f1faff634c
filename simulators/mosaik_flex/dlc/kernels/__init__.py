"""All numba code of direct load control, and the records that it takes."""
