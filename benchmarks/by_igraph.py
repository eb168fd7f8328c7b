"""The short script that one would write in place of `ingest` and `risk`. It is a baseline of `benchmarks.commands`.

`python by_igraph.py EDGES NODES OUT` writes a CSV file with each node's number of dependents within 1 to 5 steps.
"""

import sys

import igraph
import pandas as pd

if __name__ == "__main__":
    edges_file, nodes_file, out_file = sys.argv[1:4]
    edges = pd.read_csv(edges_file, dtype=str, keep_default_na=False)
    nodes = pd.read_csv(nodes_file, dtype=str, keep_default_na=False)
    graph = igraph.Graph.DataFrame(edges[["source", "target"]], vertices=nodes[["id"]], use_vids=False)
    counts = {f"k{k}": graph.neighborhood_size(order=k, mode="in", mindist=1) for k in range(1, 6)}
    table = pd.DataFrame({"name": graph.vs["name"], **counts})
    table.sort_values("k5", ascending=False).to_csv(out_file, index=False)
