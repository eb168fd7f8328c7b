"""The readers of files that hold a whole graph, with its nodes' attributes.

`graph_files.py` is the place to start. Each syntax has a module with the two functions of its `GraphSyntax`.
"""
