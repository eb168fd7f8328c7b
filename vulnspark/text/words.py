"""Lines that are no CSV: comments, the rules around a printed table, and fields with any run of blanks between."""

import re
from functools import cache
from typing import Literal

PADDING = " \t\u00a0\u202f\u3000\u200b\ufeff\x1a"
BLANKS, WIDE_BLANKS = "[ \t\u00a0]+", "[ \t]*\t[ \t]*| {2,}"
ARROW = r"\s*(?:-{1,2}>|={1,2}>|→|<-{1,2}|←)\s*"
COLON = r":(?:\s+|$)"
# What psql, mysql, Markdown and pandas print around the rows.
FURNITURE = (
    r"^\s*(?:[-+|=: ─│┌┐└┘├┤┬┴┼]*(?:---|===|───)[-+|=: ─│┌┐└┘├┤┬┴┼]*|```\w*|\(\d+ rows?(?: affected)?\)"
    r"|\d+ rows? in set.*|\[\d+ rows x \d+ columns\])\s*$"
)
Form = Literal["fields", "adjacency", "arrows", "colon"]
_MARKERS = ("#", "%", "//", "--", ";", "/*", "<!")
_TRAILER = re.compile(r"\s+(?:#|//|%)(?:\s.*)?$|\s+\{(?:\s*|['\"].*)\}$")  # a remark, or networkx's attributes


def comment_markers(lines: list[str], delimiter: str) -> tuple[str, ...]:
    """What starts a comment in a file with these lines.

    Names may start with a marker too, as Bazel's do with //. It then needs a space after it to start a comment.
    """
    gap = delimiter if len(delimiter) > 1 else re.escape(delimiter)
    filled, markers = [line.lstrip() for line in lines if line.strip()], []
    for marker in (marker for marker in _MARKERS if marker != delimiter):
        name = rf"{re.escape(marker)}[^\s{re.escape(marker)}>|+]"
        marked = [line for line in filled if marker in line]
        first = sum(bool(re.match(name, line)) and bool(re.search(gap, line)) for line in marked)
        second = any(
            re.match(name, "".join(re.split(gap, line)[1:2]).strip(' "')) for line in marked if line[1:2] != " "
        )
        markers.append(marker + " " * (second or first > max(3, len(filled) / 2)))
    return (*markers, *(("* ", "*/") if any(line.startswith("/*") for line in filled) else ()))


def is_comment(line: str, markers: tuple[str, ...]) -> bool:
    return line.lstrip(" \t").startswith(markers)


def words(line: str, gap: str, missing: tuple[str, ...] = ()) -> list[str]:
    """The fields between matches of `gap`, out of their quotes. A bare one that is in `missing` is empty."""
    line = line.strip(PADDING)
    line = _TRAILER.sub("", line) if "#" in line or "{" in line or "/" in line or "%" in line else line
    if not line:
        return []
    if '"' not in line:
        return ["" if field in missing else field.strip(PADDING) for field in _compiled(gap).split(line)]
    fields, at, field = [], 0, _compiled(rf'(?:"((?:[^"]|"")*)"|(.*?))(?:{gap}|$)')
    while at < len(line) and (found := field.match(line, at)):
        bare = found[2]
        fields.append(found[1].replace('""', '"') if bare is None else "" if bare in missing else bare.strip(PADDING))
        at = found.end()
    return fields


def pairs_in(line: str, form: Form, gap: str) -> list[list[str]]:
    """The [source, target] that a line states. A name alone has an empty target."""
    if form == "arrows":
        line = re.sub(r"(?:\s+\[[^\[\]]*\])?\s*;?\s*$", "", _TRAILER.sub("", line.strip(PADDING)))
        names, arrows = words(line, ARROW), re.findall(ARROW, line)
        pairs = [
            [right, left] if arrow.strip()[0] in "<←" else [left, right]
            for left, arrow, right in zip(names, arrows, names[1:], strict=False)
        ]
        return pairs or [[name, ""] for name in names[:1]]
    if form == "colon":
        source, *rest = _compiled(COLON).split(_TRAILER.sub("", line.strip(PADDING)), 1)
        return [[source.strip(PADDING + '"'), "".join(rest)]]
    source, *targets = words(line, gap) or [""]
    return [[source, target] for target in targets if target] or [[source, ""]]


@cache
def _compiled(pattern: str) -> re.Pattern[str]:
    return re.compile(pattern)
