"""Turn what a reader found into the numbered graph that every later stage reads.

A reader hands over a `RawGraph` (`raw.py`), and counts what became of each input row in a `Ledger` (`ledger.py`).
`build.py` makes the stored tables from that, with the help of `components.py` and `bins.py`. `describe.py` and
`misreads.py` then say what the graph is like. `parts.py`, `weights.py` and `fleet.py` load things from a stored graph.
"""
