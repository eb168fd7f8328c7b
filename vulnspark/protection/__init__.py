"""Which nodes to protect: the rules, the search, and the risk that a list leaves."""
