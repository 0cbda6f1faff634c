"""Many runs of one study, on Dask."""
