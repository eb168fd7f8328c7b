"""Keep users' text inert in a terminal, a spreadsheet and LaTeX."""

import re

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069]")
# npm's scoped names start with @ too, but without a bracket, quote or pipe they can call nothing.
_FORMULA = re.compile(r"[\t\r]|\s*(?:[=+\-]|@(?![\w.~-]+(?:/[\w.~-]+)?\Z))")
_LATEX = {
    **{character: "\\" + character for character in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "*": "{*}",
}


def printable(text: str) -> str:
    """Control characters spelled out, so that a name cannot move the cursor or reorder a line."""
    return _CONTROL.sub(lambda match: match[0].encode("unicode_escape").decode(), text)


def spreadsheet_text(text: str) -> str:
    """A leading apostrophe on text that a spreadsheet would run as a formula."""
    return "'" + text if _FORMULA.match(text) else text


def latex_text(text: str) -> str:
    return "".join(_LATEX.get(character, character) for character in printable(text))
