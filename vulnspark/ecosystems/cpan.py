"""Perl's distributions, by the rules of Perl's module `version` and of CPAN::Meta::Spec.

A version with at most one dot is a decimal number, so 0.2 is above 0.19. One that starts with `v` or has more dots is a
list of integers. Perl compares the two kinds by cutting a decimal's fraction into threes: 1.02003 is v1.20.30.
"""

import re

from vulnspark.ecosystems.ecosystem import Ecosystem
from vulnspark.ecosystems.keys import Key, ParsedKey, without_final_zeros
from vulnspark.ecosystems.requirements import Bound, Requirement, Span
from vulnspark.ecosystems.versions import Versioning

_DECIMAL = re.compile(r"(?=\.?[0-9])(?P<whole>[0-9]*)(?:\.(?P<fraction>[0-9]*))?")
_DOTTED = re.compile(r"v?[0-9]+(?:\.[0-9]+)*")
_TRIAL = re.compile(r"-TRIAL[0-9]*$")
_CONSTRAINT = re.compile(r"\s*(?P<operator>[<>]=?|[=!]=)?\s*(?P<version>\S+)\s*")

_DIGITS_PER_NUMBER = 3


def _order(text: str) -> Key:
    """Return a version's integers without the zeros at their end. The key carries whether it is a trial release."""
    is_trial = "_" in text or bool(_TRIAL.search(text))
    text = _TRIAL.sub("", text).replace("_", "")
    if decimal := _DECIMAL.fullmatch(text):
        fraction = decimal["fraction"] or ""
        starts = range(0, len(fraction), _DIGITS_PER_NUMBER)
        groups = [fraction[start : start + _DIGITS_PER_NUMBER].ljust(_DIGITS_PER_NUMBER, "0") for start in starts]
        numbers = [int(decimal["whole"] or 0), *map(int, groups)]
    elif _DOTTED.fullmatch(text):
        numbers = [int(number) for number in text.removeprefix("v").split(".")]
    else:
        raise ValueError(text)
    return ParsedKey.of(without_final_zeros(tuple(numbers)), is_trial)


def _is_trial(key: Key) -> bool:
    return bool(key.parsed)


def _requirement(text: str) -> Requirement:
    """Read a requirement such as `>= 1.2, != 1.5, < 2`. A plain version means that one or any higher."""
    bounds = []
    for constraint in [] if text in ("", "*", "undef") else text.split(","):
        match = _CONSTRAINT.fullmatch(constraint)
        if not match:
            raise ValueError(text)
        operator = "=" if match["operator"] == "==" else match["operator"] or ">="
        bounds.append(Bound(operator, _order(match["version"])))
    return Requirement([Span(bounds)], stable_first=True)


ECOSYSTEM = Ecosystem(
    platform="cpan",
    purl="cpan",
    spellings=("perl", "metacpan"),
    separators="::",  # The module Foo::Bar is looked for in the distribution Foo-Bar.
    versions=Versioning(_order, _is_trial, _requirement),
)
