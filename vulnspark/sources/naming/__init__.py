"""How the cells of a column name nodes: as ids of any type, or in lists and records."""
