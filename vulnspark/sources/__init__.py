"""The readers of the user's input, with a module or a folder for each format.

`read.py` chooses the reader for an input, and `format.py` says what a reader must do.
"""
