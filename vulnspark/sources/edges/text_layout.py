"""Find the edges in text that may have no header, and need not be a table."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from itertools import combinations, pairwise

from vulnspark.config.settings import Ingest
from vulnspark.errors import InputError
from vulnspark.notes.edge_lists import AmbiguousHeader
from vulnspark.notes.note import Note
from vulnspark.parsing.files import InputFile
from vulnspark.sources.edges.columns import UNNAMED, USUAL_NAMES, key_of, name_pairs, no_ends
from vulnspark.text.layout import Glimpse, Layout, column_key, find_layout, first_row, headless_layout
from vulnspark.text.words import ARROW, BLANKS, COLON, Form, pairs_in

Table = list[list[str]]
_ENDS = ("source", "target")
_FAMILIAR = {name for pair in USUAL_NAMES[:4] for name in pair}
_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?")
_TREE = re.compile(r"[\s│|]*(?:[├└]─|[+\\`|]-+ \S)|\s*- \S")


def edge_layout(settings: Ingest, warn: Callable[[Note], object], text: str, file: InputFile) -> Layout:
    """A layout without a header calls its columns source, target and kind."""
    given, pairs = {column_key(key) for key, _ in file.partition}, name_pairs(settings)

    def is_header(keys: list[str]) -> bool:
        own = set(map(key_of, keys))
        return any(own & (ends := set(map(key_of, pair))) and ends <= own | given for pair in pairs)

    if settings.header and (layout := find_layout(text, is_header, settings.delimiter)):
        return layout
    if settings.source_column and settings.header:
        raise no_ends(file.label, first_row(text), settings)
    glimpse = Glimpse(text, BLANKS)
    lines = [line for line in glimpse.data if line.strip()]
    if other := next((pair[1 - at] for pair in USUAL_NAMES[:4] for at in (0, 1) if pair[at] in given), None):
        return Glimpse(text, ",").layout((other,), 0, 0, False)
    _refuse_other_shapes(lines, file.label)
    if not settings.delimiter and (layout := _stated(glimpse, lines)):
        return layout
    attributed = sum(bool(re.fullmatch(r"[^\s,;]+\s+\S+\s+(?:\{.*\}\s*|#.*)", line)) for line in lines) > len(lines) / 2
    layout, rows = headless_layout(text, settings.delimiter or (BLANKS if attributed else None)) or (None, [])
    if layout and settings.header and _is_unnamed_header(rows, layout, file.label, warn):
        names = rows[0] if len(rows[0]) >= len(layout.columns) else ["", *rows[0]]
        return replace(layout, columns=tuple(names), skip=layout.skip + 1, has_header=True)
    if layout and _is_adjacency(rows):
        gap = BLANKS if layout.delimiter == " " else layout.delimiter
        return replace(
            layout, delimiter=gap if len(gap) > 1 else rf"\s*{re.escape(gap)}", columns=_ENDS, form="adjacency"
        )
    if layout:
        (source, target), (first, *rest) = _likely_ends(rows), rows
        # A first row whose names come up again as nodes is data; any other might be a header of unusual names.
        own, later = set(first[source : target + 1 : target - source]), (row for row in rest if row != first)
        again = any(own.intersection(row[source : target + 1 : target - source]) for row in later)
        plain = attributed or all(name.isdecimal() for name in own)
        if not settings.header or ((again or plain) and not _FAMILIAR & set(map(column_key, first))):
            named = {source + 1: "kind", source: "source", target: "target"}
            return replace(layout, columns=tuple(named.get(at, name) for at, name in enumerate(layout.columns)))
    raise no_ends(file.label, first_row(text), settings)


def _refuse_other_shapes(lines: list[str], label: str) -> None:
    if sum(bool(_TREE.match(line)) for line in lines) > len(lines) / 3:
        raise InputError(
            f"{label} is an indented tree or YAML, which is not read. Export the graph as DOT or JSON, or with one "
            "edge a line."
        )
    counted = [bool(re.fullmatch(r"\S+ \d+", line)) for line in lines]
    if (
        any(counted)
        and not all(counted)
        and all(c or re.fullmatch(r"\S+ \{.*\}", x) for c, x in zip(counted, lines, strict=True))
    ):
        raise InputError(
            f"{label} is networkx's multiline adjacency list. Save it with write_edgelist or write_adjlist."
        )


def _stated(glimpse: Glimpse, lines: list[str]) -> Layout | None:
    """`a -> b`, or `a: b c`."""
    forms: dict[Form, str] = {
        "arrows": rf'\s*(?:"[^"]*"|[^,;|"]*[^,;|"\s]){ARROW}[^,;|]',
        "colon": rf"[^\s,;|]+\s?{COLON}",
    }
    for form, pattern in forms.items():
        if sum(bool(re.match(pattern, line)) for line in lines) >= len(lines) * (0.3 if form == "arrows" else 0.8) > 0:
            pairs = [pair for line in lines for pair in pairs_in(line, form, BLANKS)]
            sources, targets = [pair[0] for pair in pairs], set(re.split(r"[\s,]+", " ".join(p[1] for p in pairs)))
            if form == "arrows" or len(set(sources)) == len(sources) or targets & set(sources):
                return replace(glimpse.layout(_ENDS, 0, 0, False), form=form)
    return None


def _is_unnamed_header(rows: Table, layout: Layout, label: str, warn: Callable[[Note], object]) -> bool:
    first, rest = [name for name in rows[0] if name], rows[1:]
    if tuple(map(column_key, first[:2])) not in UNNAMED or not rest:
        return False
    names = {name for row in rest for name in row}
    if not first[0].isdecimal():
        return not names & set(first[:2])
    if first != [str(at) for at in range(len(first))]:
        return False
    if not rows[0][0] or all(len(row) == len(first) + 1 for row in rest):
        return True
    if not any(_NUMBER.fullmatch(row[-len(first) :][0]) for row in rest):
        return True
    edges = [(float(row[0]), float(row[1])) for row in rest if all(map(_NUMBER.fullmatch, row[:2])) and row[1:]]
    again, downward = any(source == 0 for source, _ in edges), sum(a > b for a, b in edges) > 0.9 * len(edges)
    if layout.delimiter in ",\t" and not (again and edges == sorted(edges)):
        header = downward and not again
        warn(AmbiguousHeader(label, layout.delimiter.join(first), header))
        return header
    return False


def _is_adjacency(rows: Table) -> bool:
    """Whether each row is a node and all that it depends on, and not one edge and its attributes."""
    rows = [[name for name in row if name] for row in rows]
    further = [name for row in rows for name in row[2:]]
    if not further or any(_NUMBER.fullmatch(name) and not name.isdecimal() for name in further):
        return False
    widths, names = set(map(len, rows)), {name for row in rows for name in row[:2]}
    once = len({row[0] for row in rows}) == len(rows)
    known = sum(name in names for name in further) / len(further)
    if all(map(str.isdecimal, further)):
        return once and len(widths) > 1 and (known > 0.5 or len(widths) > 2)
    if len(widths) == 1:
        seconds = {row[1] for row in rows}
        return once and known > 0.5 and bool(seconds & {*further, *(row[0] for row in rows)})
    return known > 0.5 or (once and (known > 0 or len(widths) > 2) and max(Counter(further).values()) < len(rows))


def _likely_ends(rows: Table) -> tuple[int, int]:
    """The first two columns, unless they share no name and two others do, or the first only counts the rows."""
    columns = [list(column) for column in zip(*(row[:4] for row in rows if len(row) >= len(rows[0])), strict=False)]
    if len(columns) < 3:
        return 0, 1
    numeric = [all(map(_NUMBER.fullmatch, filter(None, column))) for column in columns]
    counts = all(label.isdecimal() and len(label) < 18 for label in columns[0])
    if counts and not (numeric[1] or numeric[2]) and all(int(a) < int(b) for a, b in pairwise(columns[0])):
        return 1, 2
    shared = {(i, j): len(set(columns[i]) & set(columns[j]) - {""}) for i, j in combinations(range(len(columns)), 2)}
    named = [pair for pair in shared if not numeric[pair[0]] and not numeric[pair[1]] and pair[0] == 0]
    best = max(named, key=shared.__getitem__, default=(0, 1))
    if not shared[0, 1] and numeric[0] and numeric[2] and len(set(columns[1])) <= 3 and not numeric[1]:
        return 0, 2
    return best if shared[best] and not shared[0, 1] else (0, 1)
