"""An adjacency matrix as text, in which a row depends on the columns where it is not zero."""

import re
from dataclasses import replace

import pyarrow as pa

from vulnspark.config.settings import Ingest
from vulnspark.errors import InputError
from vulnspark.graph.ledger import Ledger
from vulnspark.notes.edge_lists import AdjacencyMatrix
from vulnspark.parsing.files import InputFile
from vulnspark.rundir.writer import write_parquet
from vulnspark.text.layout import Glimpse, records
from vulnspark.text.words import BLANKS, is_comment

_CELL = re.compile(r"(?i)[-+]?\d*\.?\d*(?:e[-+]?\d+)?|true|false|x|na|nan")
_NONE = re.compile(r"(?i)[-+]?0*\.?0*(?:e[-+]?\d+)?|false|na|nan")


def as_edges(file: InputFile, settings: Ingest, ledger: Ledger) -> InputFile:
    """The file, or if it is a matrix, its edges as Parquet."""
    start = file.start[: file.start.rfind("\n") + 1] if len(file.start) > 30_000 else file.start
    if settings.source_column or len(start) < 12 or start.lstrip().startswith("{"):
        return file
    line = next((line for line in start.splitlines()[::-1] if line.strip()), "")
    delimiter = next((mark for mark in ",;\t" if mark in line), BLANKS)
    glimpse = Glimpse(start[:20_000] if len(line) < 40 else start, delimiter)
    if not _may_be_matrix([fields for _, fields in glimpse.rows[:-1] or glimpse.rows]):
        return file
    if len(glimpse.rows) > 4 * len(glimpse.rows[0][1]) and all(map(str.isdecimal, glimpse.rows[0][1][1:])):
        return file
    text = file.text(ledger.note)
    text = "\n".join("" if is_comment(line, glimpse.comments) else line for line in re.split("\r\n?|\n", text))
    labelled = _labelled([(line, fields) for line, fields in records(text, delimiter) if any(fields)], file.label)
    if labelled is None:
        return file
    names, rows = labelled
    edges = [(own, name) for own, cells in rows for name, c in zip(names, cells, strict=True) if not _NONE.fullmatch(c)]
    linked = {name for edge in edges for name in edge}
    alone = [(name, None) for name in dict.fromkeys([*names, *(own for own, _ in rows)]) if name not in linked]
    table = pa.table([pa.array(end, pa.string()) for end in zip(*edges, *alone, strict=True)], ["source", "target"])
    write_parquet(copy := ledger.scratch.place(".parquet"), table)
    ledger.note(AdjacencyMatrix(file.label))
    return replace(file, location=copy)


def _may_be_matrix(rows: list[list[str]]) -> bool:
    if len(rows) < 2 or len(rows[1]) < 3 or not all(_CELL.fullmatch(cell) for row in rows[1:] for cell in row[1:]):
        return False
    cells = [cell for row in rows[1:] for cell in row[1:]]
    return sum(bool(_NONE.fullmatch(cell)) for cell in cells) >= len(cells) / 4


def _labelled(
    numbered: list[tuple[int, list[str]]], label: str
) -> tuple[list[str], list[tuple[str, list[str]]]] | None:
    """The columns' names, and each row's name and cells. Without names they count from 0."""
    (first, *rest), width = [fields for _, fields in numbered], len(numbered[1][1])
    names, labels = first[1 - width :], [row[0] for row in rest]
    if len(set(labels)) == len(labels) and len(set(names)) == len(names) and _same_nodes(labels, names, first):
        rows = [(row[0], row[1:]) for row in rest]
    elif len(rest) == width == len(set(first)) and all(map(_CELL.fullmatch, labels)):
        names, rows = first, list(zip(first, rest, strict=True))
    elif len(numbered) == width and all(map(_CELL.fullmatch, [*first, *labels])):
        if not all(_NONE.fullmatch("".join(row[at : at + 1])) for at, row in enumerate([first, *rest])):
            return None
        names = list(map(str, range(width)))
        rows = list(zip(names, [first, *rest], strict=True))
    else:
        return None
    for (line, _), (_, cells) in zip(numbered[-len(rows) :], rows, strict=True):
        if len(cells) != len(names) or not all(map(_CELL.fullmatch, cells)):
            raise InputError(f"{label}, line {line}: this row of the matrix is not {len(names):,} numbers. Mend it.")
    return names, rows


def _same_nodes(labels: list[str], names: list[str], header: list[str]) -> bool:
    if all(map(str.isdecimal, names)):
        return set(labels) == set(names) and (len(header) == len(names) or not header[0].isdecimal())
    return bool(set(labels) & set(names)) or (len(names) > 20 and not all(map(_CELL.fullmatch, names)))
