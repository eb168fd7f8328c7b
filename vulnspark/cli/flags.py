"""Give a command one flag for each setting of its stages, so that flags, config keys and help never drift apart.

Typer builds a command's flags from its function's signature. So `with_flags` rewrites that signature.
"""

import inspect
from collections.abc import Callable, Mapping
from typing import Annotated, Literal, get_args, get_origin

import typer
from pydantic.fields import FieldInfo

from vulnspark.config.settings import SECTIONS

CommandFunction = Callable[..., None]

_WITHOUT_FLAG = ("bins",)
"""The settings that only a config file can give."""

_MOST_USED = (
    "nodes",
    "advisories",
    "budget",
    "weights",
    "steps",
    "models",
    "types",
    "method",
    "dates",
    "every",
    "config",
)
"""The flags that most people need. --help shows them first, with the command's own."""

_COMMON_PANEL = "Every command"


def with_flags(
    stages: tuple[str, ...] = (), only: tuple[str, ...] | None = None
) -> Callable[[CommandFunction], CommandFunction]:
    """Return a decorator that adds the flags of some stages, and the common ones, to a command.

    The command takes them as `**options`, where a flag that is not given is None. `only` limits which of the stages'
    settings get a flag.
    """

    def decorate(command: CommandFunction) -> CommandFunction:
        signature = inspect.signature(command)
        parameters = {
            name: parameter
            for name, parameter in signature.parameters.items()
            if parameter.kind != parameter.VAR_KEYWORD
        }
        for section in (*stages, "common"):
            panel = _COMMON_PANEL if section == "common" else f"Settings of {section}"
            for name, field in SECTIONS[section].model_fields.items():
                is_wanted = section == "common" or only is None or name in only
                if is_wanted and name not in parameters and name not in _WITHOUT_FLAG:
                    parameters[name] = _setting_parameter(name, field, panel)
        parameters["config"] = _text_parameter("config", "FILE", "Settings in TOML. Flags beat the file.")
        parameters["preset"] = _text_parameter("preset", "paper", "The paper's settings. The file and flags beat them.")
        command.__signature__ = signature.replace(parameters=list(parameters.values()))  # type: ignore[attr-defined]
        command.__annotations__ = {name: parameter.annotation for name, parameter in parameters.items()}
        return command

    return decorate


def settings_given(options: Mapping[str, object]) -> dict[str, object]:
    """Return the settings that a command's flags give.

    A switch that is present sets the opposite of its default, so --no-header sets `header` to False. A flag that is
    absent sets nothing.
    """
    defaults = {name: field.default for model in SECTIONS.values() for name, field in model.model_fields.items()}
    settings: dict[str, object] = {}
    for key, value in options.items():
        if value is True:
            settings[key] = not defaults[key]
        elif value not in (None, False):
            settings[key] = value
    return settings


def flag_of(name: str, field: FieldInfo) -> str:
    """Return a setting's flag. That of a switch which is on by default starts with --no-."""
    prefix = "--no-" if field.default is True else "--"
    return prefix + name.replace("_", "-")


def _metavar_of(field: FieldInfo) -> str | None:
    """Return what stands for a flag's value in --help: the text that its setting declares, or else its choices."""
    if field.annotation is bool:
        return ""
    if isinstance(field.json_schema_extra, dict) and field.json_schema_extra.get("metavar"):
        return str(field.json_schema_extra["metavar"])
    choices: list[str] = []
    for annotation in (field.annotation, *get_args(field.annotation)):
        if get_origin(annotation) is Literal:
            choices += get_args(annotation)
    return "|".join(choices) or None


def _help_of(field: FieldInfo) -> str:
    """Return a setting's description, followed by its default if that is worth stating."""
    default = field.default
    if default in (None, [], {}) or isinstance(default, bool):
        return str(field.description)
    shown = ",".join(map(str, default)) if isinstance(default, list) else default
    return f"{field.description} Default: {shown}."


def _setting_parameter(name: str, field: FieldInfo, panel: str) -> inspect.Parameter:
    """Return the parameter for a setting's flag. Its value stays text, so that the settings alone validate it."""
    option = typer.Option(
        flag_of(name, field),
        metavar=_metavar_of(field),
        help=_help_of(field),
        rich_help_panel=_panel_of(name, panel),
        show_default=False,
    )
    return _parameter(name, bool if field.annotation is bool else str, option)


def _text_parameter(name: str, metavar: str, help_text: str) -> inspect.Parameter:
    """Return the parameter for a flag that every command has, and that is not a setting."""
    option = typer.Option(f"--{name}", metavar=metavar, help=help_text, rich_help_panel=_panel_of(name, _COMMON_PANEL))
    return _parameter(name, str, option)


def _panel_of(name: str, usual_panel: str) -> str | None:
    return None if name in _MOST_USED else usual_panel


def _parameter(name: str, value_type: type, option: object) -> inspect.Parameter:
    annotation = Annotated[value_type | None, option]  # type: ignore[valid-type]
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
