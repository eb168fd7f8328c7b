"""`by_igraph.py EDGES NODES OUT`: the short script that one would write in place of `ingest` and `risk`."""

import sys

import igraph
import pandas as pd

if __name__ == "__main__":
    edges, nodes = (pd.read_csv(path, dtype=str, keep_default_na=False) for path in sys.argv[1:3])
    graph = igraph.Graph.DataFrame(edges[["source", "target"]], vertices=nodes[["id"]], use_vids=False)
    counts = {f"k{k}": graph.neighborhood_size(order=k, mode="in", mindist=1) for k in range(1, 6)}
    pd.DataFrame({"name": graph.vs["name"], **counts}).sort_values("k5", ascending=False).to_csv(
        sys.argv[3], index=False
    )
