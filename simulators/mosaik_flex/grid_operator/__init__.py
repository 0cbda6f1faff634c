"""A grid operator that turns overloads and voltage violations into limits on resources."""
