"""Turn a note into the JSON that a manifest stores, and back."""

import math
import pkgutil
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from functools import cache
from importlib import import_module
from typing import Any

from pydantic import BaseModel, TypeAdapter, ValidationError
from typing_extensions import override

from vulnspark import notes
from vulnspark.notes.note import InfoNote, Level, Note, WarningNote


class _Record(BaseModel):
    """A stored note. `text` is its wording when it was written."""

    kind: str
    level: Level
    values: dict[str, Any]
    text: str


@dataclass(frozen=True)
class ForeignNote(Note):
    """A note from another release, whose kind is unknown here or whose values are not enough to word it afresh."""

    kind: str
    level: Level
    stored_values: Mapping[str, object]
    stored_text: str

    @override
    def text(self) -> str:
        return self.stored_text

    @property
    @override
    def values(self) -> dict[str, object]:
        return dict(self.stored_values)

    @property
    @override
    def topic(self) -> Hashable:
        note_class = note_classes().get(self.kind)
        if note_class is None:
            return (self.kind, self.stored_text)
        return (self.kind, *(self.stored_values.get(name) for name in note_class.topic_fields))


def to_record(note: Note) -> dict[str, object]:
    """Return a note as plain JSON values. Its text is included, for people and for releases that lack its kind."""
    values = {name: _as_json(value) for name, value in note.values.items()}
    return {"kind": note.kind, "level": note.level.value, "values": values, "text": note.text()}


def from_record(stored: object) -> Note:
    """Return the note that `to_record` stored. Raises ValueError if `stored` does not have that form."""
    if isinstance(stored, Note):
        return stored
    record = _Record.model_validate(stored)
    note_class = note_classes().get(record.kind)
    if note_class is not None:
        try:
            return _validator(note_class).validate_python(record.values)
        except ValidationError:
            pass  # Another release gave this kind other values, so its own wording stands.
    return ForeignNote(record.kind, record.level, record.values, record.text)


@cache
def note_classes() -> dict[str, type[Note]]:
    """Return every class of note that this package declares, by its kind."""
    return {note_class.kind: note_class for note_class in declared_notes()}


def declared_notes() -> Iterator[type[Note]]:
    """Yield the classes of notes in all the modules of this package."""
    for module in pkgutil.iter_modules(notes.__path__):
        import_module(f"{notes.__name__}.{module.name}")
    yield from InfoNote.__subclasses__()
    yield from WarningNote.__subclasses__()


@cache
def _validator(note_class: type[Note]) -> TypeAdapter[Note]:
    return TypeAdapter(note_class)


def _as_json(value: Any) -> object:
    """Return a note's value in JSON's types. Dates and numbers that are not finite become text."""
    if hasattr(value, "tolist"):  # a NumPy number or array
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [_as_json(item) for item in value]
    if isinstance(value, dict):
        return {key: _as_json(item) for key, item in value.items()}
    if isinstance(value, date) or (isinstance(value, float) and not math.isfinite(value)):
        return str(value)
    return value
