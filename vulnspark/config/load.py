"""Resolve the settings from a preset, a config file and flags. Flags beat the file, and the file beats the preset."""

import os
import re
import tomllib
from collections.abc import Callable, Iterable, Mapping
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import ValidationError

from vulnspark.config.settings import SECTIONS, STAGES, Section, Settings
from vulnspark.errors import InputError, suggest
from vulnspark.text.decode import decode, read_small
from vulnspark.text.file_uris import is_file_uri, path_in_file_uri

PRESETS = ("paper",)
"""The names of the TOML files in this package that --preset can choose."""

_TOML_TABLES = [section for section in SECTIONS if section != "common"]
"""The tables that a config file may have. The common settings stand at its top level."""

_PATH_KEYS = ("nodes", "estimates", "releases", "advisories", "vex", "since")
_NAMES_OR_PATH_KEYS = ("exclude", "protected", "own_list")
_COLUMN_KEYS = ("source_column", "target_column", "key_column", "covariates", "weights", "effort", "known_types")

_FROM_FLAGS = ""
"""The origin of a value that was given as a flag or a keyword."""


class ConfigFile(NamedTuple):
    """A config file that has been read: its path or URI, its bytes, and a way to ask whether another file exists."""

    place: str
    data: bytes
    is_file: Callable[[str], bool]

    def resolve(self, path: str) -> str:
        """Return a path that this file gives, with a relative one taken from the file's own folder."""
        if "://" not in self.place:
            return str(Path(self.place).parent / path)
        folder = self.place.rpartition("/")[0]
        return path if path.startswith("/") else f"{folder}/{path}"


class _Given(NamedTuple):
    """A value that is not validated yet, and where it came from, for error messages."""

    value: object
    origin: str


def load_settings(
    flags: Mapping[str, object],
    config: str | os.PathLike[str] | ConfigFile | None = None,
    preset: str | None = None,
    stages: Iterable[str] = tuple(STAGES),
    defaults: Mapping[str, object] | None = None,
) -> Settings:
    """Return the validated settings, or raise an InputError that names the value at fault and where it came from.

    `flags`, and the command's own `defaults`, apply to each of the `stages` that has such a setting. A flag whose
    value is None counts as not given.
    """
    if isinstance(config, str | os.PathLike):
        path = os.fspath(config)
        if is_file_uri(path):
            path = path_in_file_uri(path)
        config = ConfigFile(path, read_small(Path(path)), os.path.isfile)
    document = {} if config is None else _parse_toml(config)
    preset_in_file = document.pop("preset", None)
    if not preset:
        preset = None if preset_in_file is None else str(preset_in_file)

    sections = ["common", *stages]
    layers = _Layers()
    layers.add(defaults or {}, sections, "the defaults")
    if preset is not None:
        layers.add_document(_read_preset(preset), f"preset {preset}")
    if config is not None:
        layers.add_document(document, config.place, config)
    layers.add({key: value for key, value in flags.items() if value is not None}, sections, _FROM_FLAGS)
    return Settings.model_validate({section: _validate(section, given) for section, given in layers.given.items()})


def name_of(value: Any) -> Any:
    """Return a whole number as the text that names a node or column, and any other value as it is."""
    is_whole = isinstance(value, Real) and not isinstance(value, bool) and float(value).is_integer()
    return str(int(value)) if is_whole else value


class _Layers:
    """Collects the values of each section's settings. A value that is added later replaces an earlier one."""

    def __init__(self) -> None:
        self.given: dict[str, dict[str, _Given]] = {section: {} for section in SECTIONS}

    def add(
        self, values: Mapping[str, object], sections: list[str], origin: str, file: ConfigFile | None = None
    ) -> None:
        """Give each value to those of the `sections` that have its key. `file` is the config file that it is from."""
        for key, value in values.items():
            owners = _sections_with(key, sections)
            if not owners:
                raise InputError(f"{origin or 'Options'}: unknown key {key!r}. {_advice_on_unknown_key(key, sections)}")
            value = _normalised(key, value)
            if file is not None:
                value = _with_path_resolved(key, value, file)
            for section in owners:
                self.given[section][key] = _Given(value, origin)

    def add_document(self, document: dict[str, object], origin: str, file: ConfigFile | None = None) -> None:
        """Add a TOML document. A top-level key applies to every stage that has it, and a stage's own table beats it."""
        tables = {key: value for key, value in document.items() if isinstance(value, dict) and key != "bins"}
        top_level = {key: value for key, value in document.items() if key not in tables}
        self.add(top_level, list(SECTIONS), origin, file)
        for stage, table in tables.items():
            if stage not in _TOML_TABLES:
                raise InputError(f"{origin}: unknown table [{stage}]. {suggest(stage, _TOML_TABLES)}")
            self.add(table, [stage], f"{origin}, [{stage}]", file)


def _read_preset(name: str) -> dict[str, object]:
    from importlib.resources import files

    if name not in PRESETS:
        raise InputError(f"There is no preset {name!r}. {suggest(str(name), PRESETS)}")
    return tomllib.loads((files(__package__) / f"{name}.toml").read_text("utf-8"))


def _parse_toml(config: ConfigFile) -> dict[str, object]:
    text = re.sub(r"\r\n?", "\n", decode(config.data, config.place))
    try:
        return _with_standard_keys(tomllib.loads(text), config.place)
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{config.place} is not valid TOML: {error}. Text needs straight quotes, numbers a decimal point, and a "
            "Windows path single quotes."
        ) from None


def _with_standard_keys(table: dict[str, object], path: str) -> dict[str, object]:
    """Return a TOML table with its keys in lower case, and with underscores for hyphens.

    The keys inside `bins` are the user's column names, so they stay as they are.
    """
    standard: dict[str, object] = {}
    for written, value in table.items():
        key = written.strip().lower().replace("-", "_")
        if key in standard:
            raise InputError(f"{path}: the key {key!r} is set twice. Keep one.")
        if isinstance(value, dict) and key != "bins":
            value = _with_standard_keys(value, path)
        standard[key] = value
    return standard


def _sections_with(key: str, sections: Iterable[str]) -> list[str]:
    return [section for section in sections if key in SECTIONS[section].model_fields]


def _advice_on_unknown_key(key: str, sections: list[str]) -> str:
    """Return a sentence that says where a misplaced key belongs, or which key a misspelt one is like."""
    owners = _sections_with(key, SECTIONS)
    if owners == ["common"]:
        return "It belongs at the top level."
    if owners:
        return f"It belongs to {' or '.join(owners)}."
    return suggest(key, sorted({name for section in sections for name in SECTIONS[section].model_fields}))


def _normalised(key: str, value: object) -> object:
    """Return a value in Python's own types, with a number as text if the setting names nodes or columns."""
    value = _in_builtin_types(value)
    if key not in (*_NAMES_OR_PATH_KEYS, *_COLUMN_KEYS):
        return value
    return [name_of(item) for item in value] if isinstance(value, list) else name_of(value)


def _in_builtin_types(value: object) -> object:
    """Return a value with NumPy's and pandas' types, tuples, ranges and paths turned into numbers, lists and text."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {name_of(key): _in_builtin_types(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [_in_builtin_types(item) for item in value]
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _with_path_resolved(key: str, value: object, file: ConfigFile) -> object:
    """Return a value from a config file, with the name of a file taken as relative to that config file."""
    if not isinstance(value, str) or "://" in value:
        return value
    if key in _PATH_KEYS:
        return file.resolve(value)
    if key in _NAMES_OR_PATH_KEYS and ":" not in value and file.is_file(file.resolve(value)):
        return file.resolve(value)
    return value


def _validate(section: str, given: dict[str, _Given]) -> Section:
    """Return one section's settings, or raise an InputError that explains each value that is refused."""
    model = SECTIONS[section]
    for key, (value, origin) in given.items():
        if isinstance(value, bool) and model.model_fields[key].annotation is not bool:
            raise InputError(f"{origin or 'Options'}: {key} cannot be {value}: it is not a switch.")
    try:
        return model.model_validate({key: value for key, (value, _) in given.items()})
    except ValidationError as error:
        raise InputError(_explain(error, given)) from None


def _explain(error: ValidationError, given: dict[str, _Given]) -> str:
    """Return a sentence for each setting that pydantic refused."""
    reasons_by_key: dict[str, list[str]] = {}
    for problem in error.errors():
        reason = (problem["msg"][0].lower() + problem["msg"][1:]).removeprefix("value error, ")
        reasons_by_key.setdefault(str(problem["loc"][0]), []).append(reason)
    sentences = []
    for key, reasons in reasons_by_key.items():
        value, origin = given[key]
        setting = "--" + key.replace("_", "-") if origin == _FROM_FLAGS else f"{origin}: {key}"
        sentences.append(f"{setting} cannot be {value!r}: {', or '.join(dict.fromkeys(reasons))}.")
    return " ".join(sentences)
