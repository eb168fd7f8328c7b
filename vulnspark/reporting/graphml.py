"""The graph as GraphML, streamed, with what the stages found out about each node."""

import re
from typing import TextIO
from xml.sax.saxutils import escape, quoteattr

import pyarrow as pa
import pyarrow.compute as pc

from vulnspark.rundir.reader import RunReader

_KEPT = {"\r": "&#13;"}  # a parser would make it a newline
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def write_graphml(run: RunReader, file: TextIO) -> None:
    """Gephi shows `label`, and igraph reads `name`. An input column that has a name of ours gets `_input`."""
    nodes = run.arrow("nodes")
    columns = {"name": nodes["name"], "label": nodes["name"]}
    for name in ("node_communities", "types", "systemicness"):
        if name in run.tables:
            table = run.arrow(name)
            table = table.take(pc.index_in(nodes["name"], table["name"].combine_chunks()))
            columns |= {column: table[column] for column in table.column_names if column not in ("name", "label")}
    for name in nodes.column_names[2:]:
        free = name
        while free in columns or (free != name and free in nodes.column_names):
            free += "_input"
        columns[free] = nodes[name]
    file.write('<?xml version="1.0" encoding="UTF-8"?>\n<graphml xmlns="http://graphml.graphdrawing.org/xmlns">\n')
    for key, (name, values) in enumerate(columns.items()):
        kind = (
            "long" if pa.types.is_integer(values.type) else "double" if pa.types.is_floating(values.type) else "string"
        )
        file.write(f'<key id="d{key}" for="node" attr.name={quoteattr(_legal(name))} attr.type="{kind}"/>\n')
    file.write('<graph edgedefault="directed">\n')
    for batch in pa.table([nodes["node"], *columns.values()], ["", *columns]).to_batches(50_000):
        for node, *row in zip(*(values.to_pylist() for values in batch.columns), strict=True):
            data = "".join(
                f'<data key="d{key}">{escape(_legal(value), _KEPT)}</data>'
                for key, value in enumerate(row)
                if value is not None
            )
            file.write(f'<node id="n{node}">{data}</node>\n')
    for batch in (
        run.arrow("edges", ["source", "target"])
        .sort_by([("source", "ascending"), ("target", "ascending")])
        .to_batches(50_000)
    ):
        ends = zip(batch["source"].to_pylist(), batch["target"].to_pylist(), strict=True)
        file.writelines(f'<edge source="n{source}" target="n{target}"/>\n' for source, target in ends)
    file.write("</graph>\n</graphml>\n")


def _legal(value: object) -> str:
    return _NOT_XML.sub("\ufffd", str(value))
