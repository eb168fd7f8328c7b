"""Pajek's .net, by igraph."""

import re
import tempfile
import warnings
from pathlib import Path

from vulnspark.errors import InputError
from vulnspark.sources.graphs.parsed_graph import Drawn, check_size


def detect(start: str) -> bool:
    return bool(re.match(r"(?i)(?:\s*+%.*)*+\s*\*(?:network\b|vertices\s+\d)", start))


def read(text: str, label: str) -> Drawn:
    import igraph

    check_size(
        max((int(size[:18]) for size in re.findall(r"(?im)^\s*\*vertices\s+(\d+)", text)), default=0), text, label
    )
    drawn = Drawn(undirected=bool(re.search(r"(?im)^\s*\*edges.*\n\s*\d", text)))
    text = re.sub(r"(?im)^(\s*)\*edges", r"\1*Arcs", text)  # igraph would put an undirected edge's ends in order
    # igraph takes a bare name for a number, and knows few of the attributes that networkx writes after it.
    head = re.split(r"(?im)^[ \t]*\*(?:arcs|matrix)", text, maxsplit=1)[0]
    names = {
        int(n[:18]): quoted or bare for n, quoted, bare in re.findall(r'(?m)^\s*(\d+)[ \t]+(?:"(.*?)"|(\S+))', head)
    }
    arcs = text[len(head) :]
    if not re.search(r"(?i)\*(?:arcslist|matrix)", arcs):
        arcs = re.sub(r"(?m)^([ \t]*\d+[ \t]+\d+)[ \t].*", r"\1", arcs)
    size = re.search(r"(?im)^\s*\*vertices\s+\d+", head)
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        (path := Path(folder) / "graph.net").write_text(f"{size[0] if size else ''}\n{arcs.strip()}\n", "utf-8")
        try:
            graph = igraph.Graph.Read_Pajek(str(path))
        except (igraph.InternalError, ValueError, NotImplementedError, OverflowError, MemoryError) as error:
            cause = re.sub(r"^Error at \S+ |,? line \d+| -- .*", "", str(error))
            raise InputError(f"{label} is not a valid Pajek network ({cause}). Mend it, or save it again.") from None
    drawn.nodes = {str(n): {"name": names[n]} if n in names else {} for n in range(1, graph.vcount() + 1)}
    drawn.edges = [(str(source + 1), str(target + 1)) for source, target in graph.get_edgelist()]
    return drawn
