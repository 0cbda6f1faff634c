"""Learn a model from a description or a log. Only `fitting` needs JAX."""
