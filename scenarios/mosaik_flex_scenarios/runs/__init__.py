"""One run: build a World from a study, step it, and sum up its results."""
