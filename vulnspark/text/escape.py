"""Escape text from the input, such as a package's name, so that a terminal, a spreadsheet or LaTeX only shows it."""

import re

# One character that a terminal acts on: a control character such as ESC, a Unicode line separator, or a mark that
# changes the direction of writing such as U+202E.
_CONTROL_CHARACTER = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069]")

# The start of a cell that a spreadsheet would run, such as `=1+1` or `@SUM(A1)`. npm's scoped names, such as
# `@babel/core`, start with @ too, but without a bracket, quote or pipe they can call nothing.
_FORMULA_START = re.compile(
    r"""
      [\t\r]
    | \s* [=+\-]
    | \s* @ (?! [\w.~-]+ (?: /[\w.~-]+ )? \Z )  # unless the whole cell is @scope or @scope/name
    """,
    re.VERBOSE,
)

_LATEX_ESCAPES = {
    **{character: "\\" + character for character in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    # At the start of a table's row, these two would be read as options of the \\ that ends the row before.
    "[": "{[}",
    "*": "{*}",
}


def printable(text: str) -> str:
    """Return the text with its control characters spelled out, so that it cannot move the cursor or reorder a line."""
    return _CONTROL_CHARACTER.sub(lambda match: match[0].encode("unicode_escape").decode(), text)


def spreadsheet_text(text: str) -> str:
    """Return the text, with an apostrophe in front if a spreadsheet would otherwise run it as a formula."""
    return "'" + text if _FORMULA_START.match(text) else text


def latex_text(text: str) -> str:
    """Return LaTeX source that prints the text as it is."""
    return "".join(_LATEX_ESCAPES.get(character, character) for character in printable(text))
