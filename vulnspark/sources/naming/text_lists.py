"""Parse a list or a record that a program has printed into one cell of text, such as `['six', 'idna']`.

The public patterns are text and avoid `re.VERBOSE`, because Arrow applies them too, and its engine lacks that flag.
"""

import ast
import json
import re
import warnings
from typing import Any

MISSING_VALUES = ("NA", "NULL", "null", "NaN", "nan", "None", "<NA>", "\\N")
"""How R, SQL, JSON, NumPy, Python, pandas and PostgreSQL's COPY write that there is no value."""

LIST_PATTERN = (
    r"(?s)^(?:"
    r"\[.*\]"  # JSON, Python, NumPy and Spark: ["a", "b"] or [a, b]
    r"|\{.*\}"  # JSON's objects, Python's sets and dictionaries, and PostgreSQL's arrays: {a,b}
    r"|(?:c|list|set|character|array|Array|WrappedArray|List)?\(.*\)"  # R's c("a"), Scala's List(a), or a tuple
    r")$"
)
"""Matches a whole cell that looks like a list or a record."""

REQUIREMENT_PATTERN = (
    r"(?s)^(@?[\w./:+-]+)"  # the name: six, @babel/core or org.slf4j:slf4j-api
    r"\s*(?:\[[\w\s,.-]*\])?"  # Python's extras: [socks]
    r"\s*(?:(?:"
    r"\(\s*[<>=!~^\d]"  # a version in parentheses, as Debian and CRAN write it: (>= 1.0)
    r"|[<>=!~^;]"  # a version or a marker, as pip writes it: >=1.0 or ; extra == 'test'
    r"|@ "  # a URL, as pip writes it: @ https://example.org/six.zip
    r").*)?$"
)
"""Matches a whole requirement, such as `requests[socks]>=2`. Its one group is the name of the package."""

LOOKS_LIKE_LIST = re.compile(LIST_PATTERN)
REQUIREMENT = re.compile(REQUIREMENT_PATTERN)

# A list without items: `[]`, `{}`, `()`, Python's `set()` or R's `character(0)`.
_EMPTY_LIST = re.compile(r"[\[{(]\s*[\]})]|\w+\(0?\)")
# The bracket that opens a list, such as the parenthesis in `c("a")`.
_OPENING_BRACKET = re.compile(r"[\[{(]")
# The start of a record as Python prints it, which is how pandas writes a column of dictionaries to CSV.
_PYTHON_RECORD = re.compile(
    r"""
      ^ \{ \s* ['"] [^'"]* ['"] \s* :   # a dictionary: {'name': 'six'}
    | ^ . \s* \{                        # a list of dictionaries: [{'name': 'six'}]
    """,
    re.VERBOSE,
)
# One item between the brackets of a list. Quoted items need no comma between them, since NumPy prints none.
_ITEM = re.compile(
    r"""
    \s* (?:
        " (?P<double_quoted> (?: [^"\\] | \\. )* ) "   # R: c("a", "b")
      | ' (?P<single_quoted> (?: [^'\\] | \\. )* ) '   # Python and NumPy: ['a' 'b']
      | (?P<bare> [^,\s] [^,]* )                       # Spark and PostgreSQL: [a, b] or {a,b}
    )
    """,
    re.VERBOSE,
)

_MAX_PYTHON_LITERAL = 100_000
"""The length in characters from which a cell is not given to Python's parser, which needs much memory."""


def parse_list(cell: str, allow_bare_items: bool) -> Any:
    """Return the list or record that a cell spells, or None if it spells neither.

    The result is made of lists, tuples, sets and dictionaries, nested to any depth. Unless `allow_bare_items` is
    true, brackets with no quotes in them, as in `[y]`, are taken to be part of a name.
    """
    if not LOOKS_LIKE_LIST.match(cell):
        return None
    if _EMPTY_LIST.fullmatch(cell):
        return []
    contents = _OPENING_BRACKET.split(cell, maxsplit=1)[1][:-1]
    has_quotes = '"' in contents or "'" in contents
    if not has_quotes and not allow_bare_items:
        return None

    try:
        # Numbers stay text, so that an id keeps all its digits.
        return json.loads(cell, parse_float=str, parse_int=str)
    except (ValueError, RecursionError):
        pass
    if _PYTHON_RECORD.search(cell) and len(cell) < _MAX_PYTHON_LITERAL:
        return _parse_python_literal(cell)
    return [
        item["double_quoted"] or item["single_quoted"] or item["bare"]
        for item in _ITEM.finditer(contents)
        if item["bare"] not in MISSING_VALUES
    ]


def _parse_python_literal(cell: str) -> Any:
    """Return the value of a Python literal, or None if the cell is not one. No code is run."""
    try:
        with warnings.catch_warnings(action="ignore"):  # an unknown escape such as \d would print a warning
            return ast.literal_eval(cell)
    except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
        return None
