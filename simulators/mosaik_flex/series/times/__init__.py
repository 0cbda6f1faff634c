"""From the time columns of a table to evenly spaced instants."""
