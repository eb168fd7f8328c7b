"""Combine a preset, a file and flags: flags beat the file, and the file beats the preset."""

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

PRESETS = ("paper",)
_TABLES = [section for section in SECTIONS if section != "common"]
_PATH_KEYS = ("nodes", "estimates", "releases", "advisories")
_NAME_LIST_KEYS = ("exclude", "protected", "own_list")
_COLUMN_KEYS = ("source_column", "target_column", "key_column", "covariates", "weights", "effort", "known_types")


class _Given(NamedTuple):
    value: object
    origin: str


class Fetched(NamedTuple):
    """A config file's contents, and how to tell whether a file beside it exists."""

    place: str
    data: bytes
    is_file: Callable[[str], bool]

    def beside(self, name: str) -> str:
        if "://" not in self.place:
            return str(Path(self.place).parent / name)
        return name if name.startswith("/") else f"{self.place.rpartition('/')[0]}/{name}"


def load_settings(
    flags: Mapping[str, object],
    config: str | os.PathLike[str] | Fetched | None = None,
    preset: str | None = None,
    stages: Iterable[str] = tuple(STAGES),
    defaults: Mapping[str, object] | None = None,
) -> Settings:
    """The resolved settings. `flags` and `defaults` reach those of `stages` that have the key; None is "not given"."""
    if isinstance(config, str | os.PathLike):
        path = os.fspath(config).removeprefix("file://")
        config = Fetched(path, read_small(Path(path)), os.path.isfile)
    document = _read_toml(config) if config is not None else {}
    named = document.pop("preset", None)
    preset = preset or (None if named is None else str(named))
    given: dict[str, dict[str, _Given]] = {section: {} for section in SECTIONS}
    flagged = ["common", *stages]
    _spread(given, defaults or {}, flagged, "the defaults")
    if preset is not None:
        if preset not in PRESETS:
            raise InputError(f"There is no preset {preset!r}. {suggest(str(preset), PRESETS)}")
        from importlib.resources import files

        _apply(given, tomllib.loads((files(__package__) / f"{preset}.toml").read_text("utf-8")), f"preset {preset}")
    if config is not None:
        _apply(given, document, config.place, config)
    _spread(given, {key: value for key, value in flags.items() if value is not None}, flagged, "")
    return Settings.model_validate({section: _validate(section, values) for section, values in given.items()})


def _read_toml(config: Fetched) -> dict[str, object]:
    path, text = config.place, decode(config.data, config.place)
    try:
        return _plain_keys(tomllib.loads(re.sub(r"\r\n?", "\n", text)), path)
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path} is not valid TOML: {error}. Text needs straight quotes, numbers a decimal point, and a "
            "Windows path single quotes."
        ) from None


def _plain_keys(table: dict[str, object], path: str) -> dict[str, object]:
    """Keys in any case, and spelled as flags too. The keys of `bins` are the user's column names, and stay."""
    plain: dict[str, object] = {}
    for key, value in table.items():
        key = key.strip().lower().replace("-", "_")
        if key in plain:
            raise InputError(f"{path}: the key {key!r} is set twice. Keep one.")
        plain[key] = _plain_keys(value, path) if isinstance(value, dict) and key != "bins" else value
    return plain


def _apply(
    given: dict[str, dict[str, _Given]], document: dict[str, object], origin: str, base: Fetched | None = None
) -> None:
    """A top-level key reaches every stage that has it; a stage's own table beats it."""
    tables = {key: value for key, value in document.items() if isinstance(value, dict) and key != "bins"}
    _spread(given, {key: value for key, value in document.items() if key not in tables}, list(SECTIONS), origin, base)
    for stage, table in tables.items():
        if stage not in _TABLES:
            raise InputError(f"{origin}: unknown table [{stage}]. {suggest(stage, _TABLES)}")
        _spread(given, table, [stage], f"{origin}, [{stage}]", base)


def _spread(
    given: dict[str, dict[str, _Given]],
    values: Mapping[str, object],
    sections: list[str],
    origin: str,
    base: Fetched | None = None,
) -> None:
    for key, value in values.items():
        takers = [section for section in sections if key in SECTIONS[section].model_fields]
        if not takers:
            raise InputError(f"{origin or 'Options'}: unknown key {key!r}. {_advice(key, sections)}")
        for section in takers:
            given[section][key] = _Given(_located(key, value, base), origin)


def _advice(key: str, sections: list[str]) -> str:
    owners = [section for section, model in SECTIONS.items() if key in model.model_fields]
    if owners:
        return "It belongs at the top level." if owners == ["common"] else f"It belongs to {' or '.join(owners)}."
    return suggest(key, sorted({name for section in sections for name in SECTIONS[section].model_fields}))


def _plain(value: object) -> object:
    """Python's own types for NumPy's and pandas'."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, dict):
        return {name_of(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def name_of(value: Any) -> Any:
    """A whole number names the node or column that is written so."""
    whole = isinstance(value, Real) and not isinstance(value, bool) and float(value).is_integer()
    return str(int(value)) if whole else value


def _located(key: str, value: object, base: Fetched | None) -> object:
    """A file that a config names is found beside that config."""
    value = _plain(value)
    if key in (*_NAME_LIST_KEYS, *_COLUMN_KEYS) and not isinstance(value, str | bool):
        value = [name_of(item) for item in value] if isinstance(value, list) else name_of(value)
    if base is None or not isinstance(value, str) or "://" in value:
        return value
    is_path = key in _PATH_KEYS or (key in _NAME_LIST_KEYS and ":" not in value and base.is_file(base.beside(value)))
    return base.beside(value) if is_path else value


def _validate(section: str, values: dict[str, _Given]) -> Section:
    for key, (value, origin) in values.items():
        if isinstance(value, bool) and SECTIONS[section].model_fields[key].annotation is not bool:
            raise InputError(f"{origin or 'Options'}: {key} cannot be {value}: it is not a switch.")
    try:
        return SECTIONS[section].model_validate({key: given.value for key, given in values.items()})
    except ValidationError as error:
        reasons: dict[str, list[str]] = {}
        for problem in error.errors():
            reasons.setdefault(str(problem["loc"][0]), []).append(problem["msg"][0].lower() + problem["msg"][1:])
        lines = []
        for key, messages in reasons.items():
            value, origin = values[key]
            where = f"{origin}: {key}" if origin else "--" + key.replace("_", "-")
            lines.append(f"{where} cannot be {value!r}: {', or '.join(dict.fromkeys(messages))}.")
        raise InputError(" ".join(lines)) from None
