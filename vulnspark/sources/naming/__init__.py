"""How the cells of a column name nodes: as ids of any type, or in lists and records.

`inference.py` looks at a sample of a column and returns a `Naming`. That class, in `column_naming.py`, then turns all
the rows into plain names. `text_lists.py` has the syntax of lists that are written as text.
"""
