"""How far a flaw spreads through a dependency graph. Arrays go in and arrays come out.

`reach.py` counts the dependents of all nodes at once, on the search graph that `paths.py` builds. It counts with the
kernels in `queue_search.py` and `bit_sweep.py`, and from a sample of nodes that `samples.py` draws if all would cost
too much. `spread.py` follows a single flaw and keeps its chains. `shape.py` measures distances and shared dependencies.
"""
