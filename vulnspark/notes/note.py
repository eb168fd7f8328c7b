"""What all notes have in common."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable
from enum import StrEnum
from typing import ClassVar


class Level(StrEnum):
    """How much a note matters. A warning limits the trust that the results deserve."""

    INFO = "info"
    WARNING = "warning"


class Note(ABC):
    """Something that a user should know about a result.

    To add a kind of note, write a frozen dataclass that derives from `InfoNote` or `WarningNote`. Its fields are the
    note's values: numbers, text, dates, or lists of those. Give it a `kind` that no other note has, and never change
    that, since manifests store it.
    """

    kind: str
    level: Level

    topic_fields: ClassVar[tuple[str, ...]] = ()
    """The values that tell two warnings of this kind apart, such as the model that each is about."""

    @abstractmethod
    def text(self) -> str:
        """Return the note as one or more whole sentences."""

    @property
    def values(self) -> dict[str, object]:
        """The note's values, by name."""
        return dict(vars(self))

    @property
    def topic(self) -> Hashable:
        """What the note is about. Of several warnings on one topic, only one is shown."""
        return (self.kind, *(self.values.get(name) for name in self.topic_fields))

    def is_a(self, note_class: type["Note"], **values: object) -> bool:
        """Return whether this note is of the given kind and has the given values.

        Unlike `isinstance`, this also recognises a note that an earlier release stored with fewer values.
        """
        return self.kind == note_class.kind and all(self.values.get(name) == value for name, value in values.items())


class InfoNote(Note):
    """A note that explains what was done."""

    level = Level.INFO


class WarningNote(Note):
    """A note that gives a reason to doubt a result."""

    level = Level.WARNING


def at_level(notes: Iterable[Note], level: Level) -> list[Note]:
    """Return the notes of one level, in their order."""
    return [note for note in notes if note.level is level]


def without_repeats(notes: Iterable[Note]) -> list[Note]:
    """Return the notes in their order, leaving out each warning on a topic that an earlier one has covered."""
    kept, topics = [], set()
    for note in notes:
        if note.level is Level.WARNING:
            if note.topic in topics:
                continue
            topics.add(note.topic)
        kept.append(note)
    return kept
