"""Loading pandapower networks, for the grid and its operator. Not public."""
