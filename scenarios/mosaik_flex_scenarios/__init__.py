"""Studies: from a study file to a mosaik World, its results and their report."""
