"""The built-in strategies as rows of traits, and strategies that users write."""
