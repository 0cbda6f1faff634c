"""From rows of cells to named columns: the header, the titles, the data and their units."""
