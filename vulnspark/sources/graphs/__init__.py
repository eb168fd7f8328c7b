"""Files that hold a whole graph, with its nodes' attributes."""
