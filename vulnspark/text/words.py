"""Read single lines of text that is not CSV.

This covers comments, the borders of a printed table, fields that are separated by runs of blanks, and lines that
state edges, such as `a -> b`. A `gap` is a regular expression for what stands between two fields.
"""

import re
from functools import cache
from typing import Literal

Form = Literal["fields", "adjacency", "arrows", "colon"]
"""How a line states edges: as a table's row, or as `a b c`, `a -> b` or `a: b c`, where a depends on the others."""

PADDING = " \t\u00a0\u202f\u3000\u200b\ufeff\x1a"
"""The characters that are trimmed from a field: spaces of all kinds, a byte-order mark and DOS's end of file."""

BLANKS = "[ \t\u00a0]+"
"""A gap of any number of spaces or tabs, as in `a b`."""

WIDE_BLANKS = "[ \t]*\t[ \t]*| {2,}"
"""A gap that holds a tab or at least two spaces, so that `my app   libc` has two fields."""

ARROW = r"\s*(?:-{1,2}>|={1,2}>|→|<-{1,2}|←)\s*"
"""A gap that is an arrow in either direction, such as ` -> `, `==>` or ` ← `."""

COLON = r":(?:\s+|$)"
"""The colon in `a: b c` or `a:`, but not the one in `group:artifact`."""

_BORDER_CHARACTERS = "[-+|=: ─│┌┐└┘├┤┬┴┼]*"
_DECORATIONS = (
    f"{_BORDER_CHARACTERS}(?:---|===|───){_BORDER_CHARACTERS}",  # +-----+-----+
    r"```\w*",  # Markdown's ```csv
    r"\(\d+ rows?(?: affected)?\)",  # psql's (3 rows)
    r"\d+ rows? in set.*",  # mysql's 3 rows in set (0.01 sec)
    r"\[\d+ rows x \d+ columns\]",  # pandas' [3 rows x 2 columns]
)
TABLE_DECORATION = rf"^\s*(?:{'|'.join(_DECORATIONS)})\s*$"
"""A whole line that a program prints around a table's rows: a border or a footer. Arrow runs this pattern too."""

_COMMENT_MARKERS = ("#", "%", "//", "--", ";", "/*", "<!")
_BLOCK_COMMENT_MARKERS = ("* ", "*/")  # the later lines of a comment that /* opens

# What may follow the last field of a line.
_LINE_TRAILER = re.compile(
    r"""
      \s+ (?: \# | // | % ) (?: \s.* )? $   # a comment:              a b # added in May
    | \s+ \{ (?: \s* | ['"].* ) \} $        # networkx's attributes:  a b {'weight': 2}
    """,
    re.VERBOSE,
)

# The attributes and semicolon that end an edge in DOT: the ` [color=red];` of `a -> b [color=red];`.
_DOT_EDGE_ENDING = re.compile(r"(?:\s+\[[^\[\]]*\])?\s*;?\s*$")

# A field in quotes, such as `"my ""big"" app"`, or else a bare one, such as `libc`. A gap must be added after it.
_QUOTED_OR_BARE_FIELD = r'(?:"(?P<quoted>(?:[^"]|"")*)"|(?P<bare>.*?))'


def comment_markers(lines: list[str], delimiter: str) -> tuple[str, ...]:
    """Return the prefixes that start a comment in a file that begins with these lines.

    Names may start with a marker too, as Bazel's `//lib:core` does. Where they do, the marker is returned with a space
    after it, so that only `// like this` is a comment.
    """
    gap = delimiter if len(delimiter) > 1 else re.escape(delimiter)
    filled_lines = [line.lstrip() for line in lines if line.strip()]
    markers = []
    for marker in _COMMENT_MARKERS:
        if marker != delimiter:
            markers.append(f"{marker} " if _starts_names(marker, filled_lines, gap) else marker)
    if any(line.startswith("/*") for line in filled_lines):
        markers.extend(_BLOCK_COMMENT_MARKERS)
    return tuple(markers)


def _starts_names(marker: str, lines: list[str], gap: str) -> bool:
    """Return whether `marker` starts names in these lines: in any second field, or in most first fields."""
    # The marker and then a character that a name could go on with: `//l` of `//lib`, but not `// `, `///` or `-->`.
    start_of_name = re.compile(rf"{re.escape(marker)}[^\s{re.escape(marker)}>|+]")
    in_first_field = 0
    for line in lines:
        if marker not in line:
            continue
        fields = _compiled(gap).split(line)
        if len(fields) < 2:
            continue
        is_prose = line[1:2] == " "  # as in `# see #12`
        if not is_prose and start_of_name.match(fields[1].strip(' "')):
            return True
        if start_of_name.match(line):
            in_first_field += 1
    return in_first_field > max(3, len(lines) / 2)


def is_comment(line: str, markers: tuple[str, ...]) -> bool:
    """Return whether the line starts with one of `markers`, after any indentation."""
    return line.lstrip(" \t").startswith(markers)


def split_fields(line: str, gap: str, missing: tuple[str, ...] = ()) -> list[str]:
    """Return the fields of a line, without their quotes or padding, and without a trailing comment.

    A field that is one of `missing`, such as NULL, is returned empty unless it is in quotes.
    """
    line = line.strip(PADDING)
    if "#" in line or "{" in line or "/" in line or "%" in line:  # much faster than the pattern, for most lines
        line = _LINE_TRAILER.sub("", line)
    if not line:
        return []
    if '"' not in line:
        return ["" if field in missing else field.strip(PADDING) for field in _compiled(gap).split(line)]

    field_and_gap = _compiled(f"{_QUOTED_OR_BARE_FIELD}(?:{gap}|$)")
    fields = []
    position = 0
    while position < len(line):
        match = field_and_gap.match(line, position)
        if match is None:
            break
        bare = match["bare"]
        if bare is None:
            fields.append(match["quoted"].replace('""', '"'))
        elif bare in missing:
            fields.append("")
        else:
            fields.append(bare.strip(PADDING))
        position = match.end()
    return fields


def edges_in_line(line: str, form: Form, gap: str) -> list[list[str]]:
    """Return the edges that a line states, each as [source, target]. A name by itself has an empty target.

    In the form "colon" there is one edge, whose target is the whole list after the colon. The caller splits that.
    """
    if form == "arrows":
        return _edges_of_arrows(line)
    if form == "colon":
        statement = _LINE_TRAILER.sub("", line.strip(PADDING))
        source, *after_colon = _compiled(COLON).split(statement, maxsplit=1)
        return [[source.strip(PADDING + '"'), "".join(after_colon)]]
    source, *targets = split_fields(line, gap) or [""]
    edges = [[source, target] for target in targets if target]
    return edges or [[source, ""]]


def _edges_of_arrows(line: str) -> list[list[str]]:
    """Return an edge for each arrow in a line such as `a -> b <- c`, in the direction that it points."""
    statement = _LINE_TRAILER.sub("", line.strip(PADDING))
    statement = _DOT_EDGE_ENDING.sub("", statement)
    names = split_fields(statement, ARROW)
    arrows = _compiled(ARROW).findall(statement)
    edges = []
    for left, arrow, right in zip(names, arrows, names[1:], strict=False):
        points_left = arrow.strip()[0] in "<←"
        edges.append([right, left] if points_left else [left, right])
    if names and not edges:
        return [[names[0], ""]]
    return edges


@cache
def _compiled(pattern: str) -> re.Pattern[str]:
    """Return the compiled pattern. This is faster than `re`'s own cache, which matters once a line."""
    return re.compile(pattern)
