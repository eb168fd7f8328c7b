"""Warnings about guesses that were made in reading a file's encoding or a column's values."""

from dataclasses import dataclass
from typing import Literal

from typing_extensions import override

from vulnspark.notes.note import WarningNote


@dataclass(frozen=True)
class GuessedEncoding(WarningNote):
    """A file is not Unicode, and was read as cp1252. `example` is the first word that depends on that guess."""

    kind = "guessed_encoding"

    file: str
    example: str

    @override
    def text(self) -> str:
        """Return the warning, with the setting that overrides the guess."""
        return (
            f"{self.file} is not Unicode, so it was read as cp1252 (Western Windows), which gives {self.example!r}. "
            "If that is garbled, name the file's encoding, as in --encoding cp1250 or --encoding shift_jis."
        )


@dataclass(frozen=True)
class ReadAsText(WarningNote):
    """A column mostly holds numbers or dates, but too many of its values are neither, so it was read as text.

    `example` is one of those values, and `unreadable_share` is the share of the rows that hold one, from 0 to 1.
    """

    kind = "read_as_text"
    topic_fields = ("column",)

    column: str
    mostly: Literal["numbers", "dates"]
    example: str
    unreadable_share: float

    @override
    def text(self) -> str:
        """Return the warning, with an example of a value that could not be read."""
        return (
            f"{self.column} holds {self.mostly}, but {self.example!r} is not one, nor are {self.unreadable_share:.0%} "
            "of its values. So it was read as text, and each distinct value is a category of its own."
        )
