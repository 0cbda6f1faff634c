"""One file for each strategy. A rule requests power; a planning strategy sets costs."""
