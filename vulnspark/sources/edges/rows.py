"""From a table's rows to one edge a row, from the dependent to its dependency."""

from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from vulnspark.config.settings import Ingest
from vulnspark.notes.edge_lists import ListsInColumn, ReversedRows
from vulnspark.notes.note import Note
from vulnspark.parsing.cells import as_text
from vulnspark.parsing.rows import Rows, mask
from vulnspark.parsing.tables import FileSet, Places
from vulnspark.sources.naming.column_naming import Naming, naming_of

_TURNED = {
    "reverse": r"(?i)^\s*(?:true|t|yes|y|1)\s*$",
    "kind": r"(?i)^\s*(?:rev(?:erse|ersed)?(?:[\W_]|$)|reverse|in(?:coming|bound)?\s*$|dependents?\s*$)"
    r"|(?:dependency|dep)[\W_]?of\s*$|(?:required|used|imported|needed|depended[\W_]?on)[\W_]?by\s*$",
}


@dataclass(frozen=True)
class Edges:
    source: Naming
    target: Naming

    def __call__(self, rows: Rows) -> Rows:
        if "id" in rows.columns:
            start, own = (as_text(rows.columns[name]) for name in ("from", "id"))
            node = ~mask(pc.not_equal(start, "")) & ~mask(pc.not_equal(as_text(rows.columns["to"]), ""))
            rows = rows._replace(columns=rows.columns | {"from": pc.if_else(node, own, start)})
        rows = self.target.unfold(self.source.unfold(rows, "from"), "to")
        source, target = rows.columns["from"], rows.columns["to"]
        if (turned := _turned(rows.columns, rows.size)).any():
            turned &= mask(pc.not_equal(target, ""))
            source, target = pc.if_else(turned, target, source), pc.if_else(turned, source, target)
        if self.source.bracketed or self.source.separator:  # a package with an empty list of dependents
            alone = ~mask(pc.not_equal(source, ""))
            source, target = pc.if_else(alone, target, source), pc.if_else(alone, None, target)
        return rows._replace(columns={"from": source, "to": target})


def _turned(columns: dict[str, pa.Array], size: int) -> np.ndarray:
    turned = np.zeros(size, bool)
    for name in _TURNED.keys() & columns.keys():
        kinds = as_text(columns[name]).dictionary_encode()
        turned |= mask(pc.match_substring_regex(kinds.dictionary, _TURNED[name]).take(kinds.indices))
    return turned


def edges_of(file_set: FileSet, ends: Places, settings: Ingest, notes: list[Note]) -> Edges:
    """How to read these files, with a note on whatever is not plain."""
    sample, namings = file_set.sample(ends), []
    names = {end: set(filter(None, as_text(sample[end]).to_pylist())) for end in ("from", "to")}
    colon = file_set.layout is not None and file_set.layout.form == "colon"
    for end, other, asked in (("from", "to", settings.source_column), ("to", "from", settings.target_column)):
        column = file_set.columns[ends[end] or 0]
        field = asked.removeprefix(f"{column}.") if asked and asked.startswith(f"{column}.") else None
        others = [name.strip() for name in names[other]]
        naming = naming_of(
            f"{file_set.label}, column {column}", column, sample[end], others, colon and end == "to", field
        )
        if (naming.bracketed or naming.separator) and not colon:
            notes.append(ListsInColumn(naming.place))
        namings.append(naming)
    if _turned(sample, len(sample["from"])).any():
        notes.append(ReversedRows(file_set.label))
    numbered = any(naming.numbered for naming in namings)
    return Edges(*(replace(naming, numbered=numbered) for naming in namings))
