"""How far a flaw in packages that someone names would reach.

`names.py` finds the node that a name stands for, with the help of `spellings.py`. `package_graph.py` joins those names
to the graph's arrays and versions. `reach.py` and `chain.py` answer questions about that graph, and the package
`advisories` builds on it too. Arrays and Arrow tables go in, and nothing here knows about run directories or Spark.
"""
