"""Notes on how text and its values were decoded."""

from dataclasses import dataclass
from typing import Literal

from vulnspark.notes.note import WarningNote


@dataclass(frozen=True)
class GuessedEncoding(WarningNote):
    """A file is not Unicode, and was read as cp1252. `example` is some of the text that resulted."""

    kind = "guessed_encoding"

    file: str
    example: str

    def text(self) -> str:
        return (
            f"{self.file} is not Unicode, so it was read as cp1252 (Western Windows), which gives {self.example!r}. "
            "If that is garbled, name the file's encoding, as in --encoding cp1250 or --encoding shift_jis."
        )


@dataclass(frozen=True)
class ReadAsText(WarningNote):
    """A column mostly holds numbers or dates, but too many of its values are neither, so it was read as text."""

    kind = "read_as_text"
    topic_fields = ("column",)

    column: str
    mostly: Literal["numbers", "dates"]
    example: str
    unreadable_share: float

    def text(self) -> str:
        return (
            f"{self.column} holds {self.mostly}, but {self.example!r} is not one, nor are {self.unreadable_share:.0%} "
            "of its values, so it was read as text: each value is a level."
        )
