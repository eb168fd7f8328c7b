"""Find the edges in text that may have no header, and need not be a table.

`find_edge_layout` tries these shapes in order, on the first lines of a file:

1. A table with a header that names both ends, such as `source,target`.
2. One column of names, where the file's folder gives the other end, as Spark's `partitionBy("source")` writes.
3. A tree, or networkx's multiline adjacency list. Both are refused, since they would be misread as a table.
4. Lines such as `a -> b` or `a: b c`.
5. A table under a header of placeholders, such as pandas' `0,1`.
6. An adjacency list, in which a line is a name and then all its dependencies.
7. A table without a header.

The functions in `headless.py` make the guesses that the last three need.
"""

import re
from collections.abc import Callable
from dataclasses import replace

from vulnspark.config.settings import Ingest
from vulnspark.errors import InputError
from vulnspark.notes.note import Note
from vulnspark.parsing.files import InputFile
from vulnspark.sources.edges import headless
from vulnspark.sources.edges.columns import (
    COMMONEST_NAME_PAIRS,
    accepted_name_pairs,
    edge_column_key,
    no_edge_columns_error,
)
from vulnspark.text.layout import Layout, Preview, column_key, find_layout_by_header, headless_layout, quoted_first_row
from vulnspark.text.words import ARROW, BLANKS, COLON, edges_in_line

_SOURCE_AND_TARGET = ("source", "target")
"""The columns of a layout whose lines are not rows of a table, but are parsed into edges."""

# The start of a line of a tree.
_TREE_LINE = re.compile(
    r"""
      [\s│|]* [├└] ─             # cargo tree and npm ls:  │   └── serde
    | [\s│|]* [+\\`|] -+ [ ] \S  # Maven and Gradle:       |  +- junit
    | \s* - [ ] \S               # YAML and pipdeptree:      - six
    """,
    re.VERBOSE,
)
# The two kinds of line that networkx's write_multiline_adjlist writes: a node with the number of its neighbours, such
# as `app 2`, and then each neighbour with the edge's attributes, such as `web {}`.
_NODE_AND_DEGREE = re.compile(r"\S+ \d+")
_NEIGHBOUR_AND_ATTRIBUTES = re.compile(r"\S+ \{.*\}")

# The start of a line such as `app -> web`, as in DOT, Mermaid and the output of jdeps.
_ARROW_LINE = re.compile(
    r'\s*(?:"[^"]*"|[^,;|"]*[^,;|"\s])'  # a name in quotes, or one without a table's delimiters
    + ARROW
    + r"[^,;|]"  # no delimiter follows, so the arrow is not a cell of a table
)
# The start of a line such as `app: web orm`, as in a Makefile or the output of `brew deps --installed`.
_COLON_LINE = re.compile(r"[^\s,;|]+\s?" + COLON)
# What stands between the dependencies after such a colon.
_COMMAS_OR_SPACES = re.compile(r"[\s,]+")

_MIN_ARROW_SHARE = 0.3
"""The share of lines that must have an arrow. It is low, since the other lines may be nodes without edges."""

_MIN_COLON_SHARE = 0.8
"""The share of lines that must have a colon after their first name."""

# An edge with something after it that may hold commas, which must not be taken for the delimiter.
_ANNOTATED_EDGE = re.compile(
    r"""
    [^\s,;]+ \s+ \S+ \s+
    (?: \{ .* \} \s*  # networkx's write_edgelist:  app web {'kind': 'dev', 'weight': 1}
      | \# .*         # a comment:                  app web  # old, but still used
    )
    """,
    re.VERBOSE,
)


def find_edge_layout(settings: Ingest, warn: Callable[[Note], object], text: str, file: InputFile) -> Layout:
    """Return the layout of an edge list that starts with `text`, or raise an error that says why there is none.

    If the file has no header, the layout calls its columns `source`, `target` and perhaps `kind`. `warn` is called if
    the first line could be either a header or an edge.
    """
    folder_keys = {column_key(key) for key, _ in file.partition}
    if settings.header:
        if layout := _layout_under_header(text, settings, folder_keys):
            return layout
        if settings.source_column:
            raise no_edge_columns_error(file.label, quoted_first_row(text), settings)

    if layout := _one_column_layout(text, folder_keys):
        return layout

    preview = Preview(text, BLANKS)
    lines = [line for line in preview.data if line.strip()]
    _refuse_tree(lines, file.label)
    _refuse_multiline_adjacency_list(lines, file.label)
    if not settings.delimiter:
        if _are_arrow_lines(lines):
            return replace(preview.layout(_SOURCE_AND_TARGET, skip=0, title_rows=0, has_header=False), form="arrows")
        if _are_colon_lines(lines):
            return replace(preview.layout(_SOURCE_AND_TARGET, skip=0, title_rows=0, has_header=False), form="colon")

    if layout := _guess_table_layout(text, lines, settings, file.label, warn):
        return layout
    raise no_edge_columns_error(file.label, quoted_first_row(text), settings)


def _layout_under_header(text: str, settings: Ingest, folder_keys: set[str]) -> Layout | None:
    """Return the layout of a table whose header names both ends, or names one while a folder gives the other."""
    key_pairs = [{edge_column_key(source), edge_column_key(target)} for source, target in accepted_name_pairs(settings)]

    def is_header(row: list[str]) -> bool:
        row_keys = set(map(edge_column_key, row))
        all_keys = row_keys | folder_keys
        return any(ends <= all_keys and not ends.isdisjoint(row_keys) for ends in key_pairs)

    return find_layout_by_header(text, is_header, settings.delimiter)


def _one_column_layout(text: str, folder_keys: set[str]) -> Layout | None:
    """Return the layout of a plain list of names, if a folder such as `source=app` gives the other end of the edges."""
    for source, target in COMMONEST_NAME_PAIRS:
        if source in folder_keys or target in folder_keys:
            column = target if source in folder_keys else source
            return Preview(text, ",").layout((column,), skip=0, title_rows=0, has_header=False)
    return None


def _count_matches(matcher: Callable[[str], re.Match[str] | None], lines: list[str]) -> int:
    """Return the number of lines for which a pattern's `match` or `fullmatch` succeeds."""
    return sum(matcher(line) is not None for line in lines)


def _refuse_tree(lines: list[str], label: str) -> None:
    """Raise an error if over a third of the lines are branches of a tree."""
    if _count_matches(_TREE_LINE.match, lines) > len(lines) / 3:
        raise InputError(
            f"{label} is an indented tree or YAML, which cannot be read. Export the graph as DOT or JSON, or with one "
            "edge on each line."
        )


def _refuse_multiline_adjacency_list(lines: list[str], label: str) -> None:
    """Raise an error if the lines are of the two kinds that networkx's multiline adjacency list has, and both occur."""
    neighbour_lines = [line for line in lines if not _NODE_AND_DEGREE.fullmatch(line)]
    has_both_kinds = 0 < len(neighbour_lines) < len(lines)
    if has_both_kinds and all(map(_NEIGHBOUR_AND_ATTRIBUTES.fullmatch, neighbour_lines)):
        raise InputError(
            f"{label} is networkx's multiline adjacency list, which cannot be read. Save the graph with write_edgelist "
            "or write_adjlist."
        )


def _are_arrow_lines(lines: list[str]) -> bool:
    """Return whether the lines are like `app -> web`."""
    return bool(lines) and _count_matches(_ARROW_LINE.match, lines) >= _MIN_ARROW_SHARE * len(lines)


def _are_colon_lines(lines: list[str]) -> bool:
    """Return whether the lines are like `app: web orm`.

    Records with lines such as `Name: app` have colons too. But their keys repeat, and are never among the values.
    """
    if not lines or _count_matches(_COLON_LINE.match, lines) < _MIN_COLON_SHARE * len(lines):
        return False
    sources = []
    targets: set[str] = set()
    for line in lines:
        for source, dependencies in edges_in_line(line, "colon", BLANKS):
            sources.append(source)
            targets.update(_COMMAS_OR_SPACES.split(dependencies))
    return len(set(sources)) == len(sources) or not targets.isdisjoint(sources)


def _guess_table_layout(
    text: str, lines: list[str], settings: Ingest, label: str, warn: Callable[[Note], object]
) -> Layout | None:
    """Return the layout of a table or an adjacency list in which no header names the ends.

    `lines` are those of the text that are neither blank nor comments. The result is None if there is no table, or if
    its first row may be a header of unusual names.
    """
    is_annotated = _count_matches(_ANNOTATED_EDGE.fullmatch, lines) > len(lines) / 2
    delimiter = settings.delimiter
    if is_annotated and not delimiter:
        delimiter = BLANKS
    table = headless_layout(text, delimiter)
    if table is None:
        return None
    layout, rows = table

    if settings.header and headless.starts_with_placeholder_header(rows, layout.delimiter, label, warn):
        return _with_first_row_as_header(layout, rows[0])
    if not settings.header and headless.starts_with_header_over_row_names(rows):
        below_header = replace(layout, skip=layout.skip + 1, title_rows=layout.title_rows + 1)
        return _with_named_ends(below_header, headless.EndColumns(1, 2))
    if headless.is_adjacency_list(rows):
        return _as_adjacency_list(layout)
    ends = headless.likely_end_columns(rows)
    if not settings.header or headless.first_row_is_an_edge(rows, ends, is_annotated):
        return _with_named_ends(layout, ends)
    return None


def _with_first_row_as_header(layout: Layout, header: list[str]) -> Layout:
    """Return the layout with that header. If the header is a field short, the first column is an unnamed index."""
    columns = header if len(header) >= len(layout.columns) else ["", *header]
    return replace(layout, columns=tuple(columns), skip=layout.skip + 1, has_header=True)


def _as_adjacency_list(layout: Layout) -> Layout:
    """Return the layout of an adjacency list, whose delimiter has to be a regular expression."""
    if layout.delimiter == " ":
        delimiter = BLANKS
    elif len(layout.delimiter) == 1:
        delimiter = rf"\s*{re.escape(layout.delimiter)}"
    else:
        delimiter = layout.delimiter
    return replace(layout, delimiter=delimiter, columns=_SOURCE_AND_TARGET, form="adjacency")


def _with_named_ends(layout: Layout, ends: headless.EndColumns) -> Layout:
    """Return the layout with its ends called `source` and `target`.

    A column between them is the `kind`, as in SPDX's `lib DEPENDENCY_OF app`.
    """
    names = {ends.source: "source", ends.target: "target"}
    names.setdefault(ends.source + 1, "kind")
    return replace(layout, columns=tuple(names.get(position, name) for position, name in enumerate(layout.columns)))
