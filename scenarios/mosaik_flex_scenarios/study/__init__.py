"""The study file: its keys, how to change them, and the inputs that they name."""
