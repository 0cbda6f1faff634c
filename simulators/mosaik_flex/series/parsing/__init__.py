"""What the text of a cell means: a number, a unit, a date, a time or a zone."""
