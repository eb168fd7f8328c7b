"""Write a run's graph as GraphML, with what the stages found out about each node. The file is streamed."""

import re
from typing import TextIO
from xml.sax.saxutils import escape, quoteattr

import pyarrow as pa
import pyarrow.compute as pc

from vulnspark.rundir.reader import RunReader

_BATCH_ROWS = 50_000

_EXTRA_ENTITIES = {"\r": "&#13;"}
"""An XML parser would turn a bare carriage return into a newline."""

_NOT_ALLOWED_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def write_graphml(run: RunReader, file: TextIO) -> None:
    """Write the node graph, with each node's name, community, type, systemicness and input columns as attributes."""
    nodes = run.arrow("nodes")
    attributes = _node_attributes(run, nodes)
    file.write('<?xml version="1.0" encoding="UTF-8"?>\n<graphml xmlns="http://graphml.graphdrawing.org/xmlns">\n')
    for key, (name, values) in enumerate(attributes.items()):
        attribute_type = _graphml_type(values.type)
        file.write(f'<key id="d{key}" for="node" attr.name={quoteattr(_legal(name))} attr.type="{attribute_type}"/>\n')
    file.write('<graph edgedefault="directed">\n')
    _write_nodes(file, nodes["node"], list(attributes.values()))
    _write_edges(file, run.arrow("edges", ["source", "target"]))
    file.write("</graph>\n</graphml>\n")


def _node_attributes(run: RunReader, nodes: pa.Table) -> dict[str, pa.ChunkedArray]:
    """Return each attribute's values, in the order of the nodes.

    The name is there twice, since Gephi shows `label` and igraph reads `name`. An input column that has the name of
    one of our results gets `_input` after it.
    """
    attributes = {"name": nodes["name"], "label": nodes["name"]}
    for table_name in ("node_communities", "types", "systemicness"):
        if table_name in run.tables:
            table = run.arrow(table_name)
            table = table.take(pc.index_in(nodes["name"], table["name"].combine_chunks()))
            attributes |= {column: table[column] for column in table.column_names if column not in ("name", "label")}
    for column in nodes.drop_columns(["node", "name"]).column_names:
        attribute = column
        while attribute in attributes or (attribute != column and attribute in nodes.column_names):
            attribute += "_input"
        attributes[attribute] = nodes[column]
    return attributes


def _graphml_type(arrow_type: pa.DataType) -> str:
    if pa.types.is_integer(arrow_type):
        return "long"
    return "double" if pa.types.is_floating(arrow_type) else "string"


def _write_nodes(file: TextIO, numbers: pa.ChunkedArray, attributes: list[pa.ChunkedArray]) -> None:
    for start in range(0, len(numbers), _BATCH_ROWS):
        columns = [column.slice(start, _BATCH_ROWS).to_pylist() for column in (numbers, *attributes)]
        for node, *values in zip(*columns, strict=True):
            data = "".join(
                f'<data key="d{key}">{escape(_legal(value), _EXTRA_ENTITIES)}</data>'
                for key, value in enumerate(values)
                if value is not None
            )
            file.write(f'<node id="n{node}">{data}</node>\n')


def _write_edges(file: TextIO, edges: pa.Table) -> None:
    for batch in edges.sort_by([("source", "ascending"), ("target", "ascending")]).to_batches(_BATCH_ROWS):
        ends = zip(batch["source"].to_pylist(), batch["target"].to_pylist(), strict=True)
        file.writelines(f'<edge source="n{source}" target="n{target}"/>\n' for source, target in ends)


def _legal(value: object) -> str:
    """Return a value as text, with a replacement character for each one that XML cannot hold."""
    return _NOT_ALLOWED_IN_XML.sub("\ufffd", str(value))
