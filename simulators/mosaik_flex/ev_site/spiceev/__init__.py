"""The files around a run of SpiceEV: its configuration, and its time series."""
