"""Give a command one flag for each setting of its stages, so that flags, config keys and help never drift apart."""

import inspect
from collections.abc import Callable, Mapping
from typing import Annotated, Literal, get_args, get_origin

import typer
from pydantic.fields import FieldInfo

from vulnspark.config.settings import SECTIONS

_CONFIG_ONLY = ("bins",)
_GENERAL = "Every command"
_COMMON = ("nodes", "advisories", "budget", "weights", "steps", "models", "types", "method", "dates", "every", "config")


def with_flags(
    stages: tuple[str, ...] = (), only: tuple[str, ...] | None = None
) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Add the flags to a command that takes `**options`. A flag that is not given arrives as None."""

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        signature = inspect.signature(command)
        own = [parameter for parameter in signature.parameters.values() if parameter.kind != parameter.VAR_KEYWORD]
        added: dict[str, inspect.Parameter] = {}
        for section in (*stages, "common"):
            for name, field in SECTIONS[section].model_fields.items():
                wanted = section == "common" or only is None or name in only
                if wanted and name not in (*added, *_CONFIG_ONLY, *signature.parameters):
                    added[name] = _flag(name, field, _GENERAL if section == "common" else f"Settings of {section}")
        for name, metavar, text in (
            ("config", "FILE", "Settings in TOML. Flags beat the file."),
            ("preset", "paper", "The paper's settings. The file and flags beat them."),
        ):
            added[name] = _parameter(
                name, str, typer.Option(f"--{name}", metavar=metavar, help=text, rich_help_panel=_panel(name, _GENERAL))
            )
        command.__signature__ = signature.replace(parameters=[*own, *added.values()])  # type: ignore[attr-defined]
        command.__annotations__ = {parameter.name: parameter.annotation for parameter in (*own, *added.values())}
        return command

    return decorate


def settings_given(options: Mapping[str, object]) -> dict[str, object]:
    """Switches as settings: `--no-header` sets header to False, and a switch that is absent sets nothing."""
    defaults = {name: field.default for model in SECTIONS.values() for name, field in model.model_fields.items()}
    return {
        key: ((not defaults[key]) if value is True else value)
        for key, value in options.items()
        if value not in (None, False)
    }


def flag_of(name: str, field: FieldInfo) -> str:
    return f"--{'no-' if field.default is True else ''}{name.replace('_', '-')}"


def metavar_of(field: FieldInfo) -> str | None:
    stated = field.json_schema_extra.get("metavar") if isinstance(field.json_schema_extra, dict) else None
    choices = [
        c
        for kind in (field.annotation, *get_args(field.annotation))
        if get_origin(kind) is Literal
        for c in get_args(kind)
    ]
    return str(stated) if stated else "|".join(choices) or None


def default_of(field: FieldInfo) -> str:
    default = field.default
    if default in (None, [], {}) or isinstance(default, bool):
        return ""
    return ",".join(map(str, default)) if isinstance(default, list) else str(default)


def _flag(name: str, field: FieldInfo, panel: str) -> inspect.Parameter:
    text = f"{field.description}{f' Default: {default}.' if (default := default_of(field)) else ''}"
    metavar = "" if field.annotation is bool else metavar_of(field)
    option = typer.Option(
        flag_of(name, field), metavar=metavar, help=text, rich_help_panel=_panel(name, panel), show_default=False
    )
    return _parameter(name, bool if field.annotation is bool else str, option)


def _panel(name: str, usual: str) -> str | None:
    """The few flags that most people need stand first, with the command's own."""
    return None if name in _COMMON else usual


def _parameter(name: str, kind: type, option: object) -> inspect.Parameter:
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[kind | None, option]
    )
