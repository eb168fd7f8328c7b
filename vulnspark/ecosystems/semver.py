"""Semantic versions, as tuples. A shorter tuple, such as (1, 2), lies below every version that starts with it."""

import re

from vulnspark.ecosystems.versions import Key

STABLE = (1,)
_NUMBER, _WORDS = "(?:0|[1-9][0-9]*)", r"[0-9A-Za-z-]+(?:\.[0-9A-Za-z-]+)*"
_TAG = rf"(?:{_NUMBER}|[0-9]*[A-Za-z-][0-9A-Za-z-]*)"
PRERELEASE, BUILD = rf"{_TAG}(?:\.{_TAG})*", rf"\+{_WORDS}"
STRICT = rf"{_NUMBER}\.{_NUMBER}\.{_NUMBER}(?:-{PRERELEASE})?(?:{BUILD})?"
_LOOSE = re.compile(
    r"[=v\s]*([0-9]+)(?:\.([0-9]+))?(?:\.([0-9]+)|(?=[-+]|$))(?:-?([0-9A-Za-z][\w.-]*|-[\w.-]*))?(?:\+.*)?"
)


def order(text: str) -> Key:
    """Build metadata has no part in it."""
    if not (found := _LOOSE.fullmatch(text)):
        raise ValueError(text)
    return int(found[1]), int(found[2] or 0), int(found[3] or 0), tags(found[4])


def tags(prerelease: str | None) -> Key:
    if not prerelease:
        return STABLE
    return (0, *((0, int(tag), "") if tag.isdecimal() else (1, 0, tag) for tag in prerelease.split(".")))


def is_prerelease(key: Key) -> bool:
    return bool(key[-1] != STABLE)


def after(numbers: tuple[int, ...]) -> tuple[int, ...]:
    """What lies just above all versions that start with those numbers."""
    return (*numbers[:-1], numbers[-1] + 1)


def compatible(numbers: tuple[int, ...]) -> tuple[int, ...]:
    """The numbers that a caret keeps: up to the first that is not zero."""
    return numbers[: next((at + 1 for at, number in enumerate(numbers) if number), len(numbers))]
