"""Turn a note into the JSON that a manifest stores, and back."""

import math
import pkgutil
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from datetime import date
from functools import cache
from importlib import import_module
from typing import Any

from pydantic import BaseModel, TypeAdapter, ValidationError
from typing_extensions import override

from vulnspark import notes
from vulnspark.notes.note import InfoNote, Level, Note, WarningNote


class NoteRecord(BaseModel):
    """A note as a manifest stores it. `text` is its wording when it was written.

    `module` is the module of this package that declared its kind. It only saves importing the others to find that
    class, which would slow down a quick command by a tenth.
    """

    kind: str
    level: Level
    values: dict[str, Any]
    text: str
    module: str | None = None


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
        note_class = _class_of(self.kind)
        if note_class is None:
            return (self.kind, self.stored_text)
        return (self.kind, *(self.stored_values.get(name) for name in note_class.topic_fields))


def to_record(note: Note) -> NoteRecord:
    """Return a note in plain JSON values. Its text is included, for people and for releases that lack its kind."""
    values = {name: _as_json(value) for name, value in note.values.items()}
    module = type(note).__module__.rpartition(".")[2]
    return NoteRecord(kind=note.kind, level=note.level, values=values, text=note.text(), module=module)


def from_record(record: NoteRecord) -> Note:
    """Return the note that `to_record` stored."""
    note_class = _class_of(record.kind, record.module)
    if note_class is not None:
        try:
            return _validator(note_class).validate_python(record.values)
        except ValidationError:
            pass  # Another release gave this kind other values, so its own wording stands.
    return ForeignNote(record.kind, record.level, record.values, record.text)


def declared_notes() -> list[type[Note]]:
    """Return the classes of notes in all the modules of this package."""
    for module in _modules():
        import_module(f"{notes.__name__}.{module}")
    return _imported_notes()


def _class_of(kind: str, likely_module: str | None = None) -> type[Note] | None:
    """Return the class of a kind of note, or None if this release has none."""
    if likely_module in _modules():
        import_module(f"{notes.__name__}.{likely_module}")
    for list_classes in (_imported_notes, declared_notes):
        for note_class in list_classes():
            if note_class.kind == kind:
                return note_class
    return None


def _imported_notes() -> list[type[Note]]:
    return [*InfoNote.__subclasses__(), *WarningNote.__subclasses__()]


@cache
def _modules() -> list[str]:
    return [module.name for module in pkgutil.iter_modules(notes.__path__)]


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
