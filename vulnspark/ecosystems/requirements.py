"""Requirements in a form that all ecosystems share: which versions one admits, and which an installer takes.

Each ecosystem translates its own syntax into this form. For example, `>=1.2 <2 || 3.0` is a `Requirement` with two
spans, the first of which has two bounds.
"""

import operator
import re
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator, Sequence
from enum import Enum, auto
from typing import NamedTuple

from vulnspark.ecosystems.keys import Key

_COMPARISONS = {
    "=": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}

_INTERVAL = r"([\[(])([^\[\](),]*)(?:(,)([^\[\](),]*))?([\])])"
"""One interval. Its groups are the opening bracket, the lower end, the comma, the upper end and the closing bracket."""


class Bound(NamedTuple):
    """One comparison that a version must pass, such as `>= 1.2`. `operator` is `=`, `!=`, `<`, `<=`, `>` or `>=`."""

    operator: str
    key: Key


class Span(NamedTuple):
    """The versions that are within all `bounds`, and that pass `condition` if there is one.

    The condition is for what bounds cannot say, such as an ecosystem's rule for prereleases.
    """

    bounds: Sequence[Bound] = ()
    condition: Callable[[Key], bool] | None = None

    def contains(self, key: Key) -> bool:
        """Return whether a version is in the span."""
        for bound in self.bounds:
            if not _COMPARISONS[bound.operator](key, bound.key):
                return False
        return self.condition is None or self.condition(key)

    def candidate_positions(self, keys: Sequence[Key]) -> range:
        """Return the positions in the sorted `keys` outside which no version is in the span."""
        start, stop = 0, len(keys)
        for bound in self.bounds:
            if bound.operator in ("=", ">="):
                start = max(start, bisect_left(keys, bound.key))
            elif bound.operator == ">":
                start = max(start, bisect_right(keys, bound.key))
            if bound.operator in ("=", "<="):
                stop = min(stop, bisect_right(keys, bound.key))
            elif bound.operator == "<":
                stop = min(stop, bisect_left(keys, bound.key))
        return range(start, stop)


class Tagged(Enum):
    """When a requirement takes the release that its registry has tagged as the latest, although others may be higher.

    With any value but `NEVER`, a requirement also takes a deprecated release only where no other matches.
    """

    NEVER = auto()

    IF_IT_MATCHES = auto()
    """If it matches and is not deprecated."""

    UNLESS_DEPRECATED = auto()
    """Even if it is a prerelease, which does not match."""

    ALWAYS = auto()


class Requirement(NamedTuple):
    """A requirement, which a version matches if it is in any of `spans`.

    An installer takes the highest match, or the lowest if `takes_lowest`. With `stable_first`, it takes a prerelease
    only where no other release matches, and with `takes_yanked` likewise a yanked release. `is_guess` says that the
    input does not tell which versions are accepted, so that the release which is taken may not be the real one.
    """

    spans: Sequence[Span]
    stable_first: bool = False
    takes_lowest: bool = False
    takes_yanked: bool = False
    takes_tagged: Tagged = Tagged.NEVER
    is_guess: bool = False

    def matches(self, key: Key) -> bool:
        """Return whether a version satisfies the requirement."""
        return self._in_any_span(key)

    def choices(self, keys: Sequence[Key], prerelease: Sequence[bool]) -> Iterator[int]:
        """Yield the positions of the releases that an installer could take, starting with the one that it prefers.

        `keys` are the versions of one package in ascending order, and `prerelease` says which of them are prereleases.
        """
        positions: Sequence[int]
        if len(self.spans) == 1:  # The usual case, which needs no merging.
            positions = self.spans[0].candidate_positions(keys)
            contains = self.spans[0].contains
        else:
            positions = sorted({position for span in self.spans for position in span.candidate_positions(keys)})
            contains = self._in_any_span
        if not self.takes_lowest:
            positions = positions[::-1]

        postponed = []
        for position in positions:
            if self.stable_first and prerelease[position]:
                postponed.append(position)
            elif contains(keys[position]):
                yield position
        for position in postponed:
            if contains(keys[position]):
                yield position

    def _in_any_span(self, key: Key) -> bool:
        return any(span.contains(key) for span in self.spans)


LATEST = Requirement((Span(),), stable_first=True, takes_tagged=Tagged.ALWAYS)
"""The requirement that every version matches, and that takes the latest stable release."""


def exactly(key: Key) -> Requirement:
    """Return the requirement that only one version matches."""
    return Requirement([Span([Bound("=", key)])])


def read_intervals(text: str, order: Callable[[str], Key]) -> list[Span]:
    """Read intervals as Maven and NuGet write them: `[1.0,2.0)`, `(,1.0],[1.2,)` or `[1.5]`.

    A square bracket includes its end, and an end that is left out is no limit. `order` gives the key of an end. Raise
    ValueError if the text is anything else.
    """
    text = text.replace(" ", "")
    if not re.fullmatch(rf"{_INTERVAL}(?:,{_INTERVAL})*", text):
        raise ValueError(text)
    spans = []
    for opening, lower, comma, upper, closing in re.findall(_INTERVAL, text):
        if not comma:  # A single version, which must be written as [1.5].
            if not lower or opening + closing != "[]":
                raise ValueError(text)
            upper = lower
        bounds = []
        if lower:
            bounds.append(Bound(">=" if opening == "[" else ">", order(lower)))
        if upper:
            bounds.append(Bound("<=" if closing == "]" else "<", order(upper)))
        spans.append(Span(bounds))
    return spans
