"""The planning problem, and the methods that solve it."""
