"""What an ecosystem says of versions: their order, and which of them a requirement admits and takes."""

import operator
import re
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from vulnspark.ecosystems.keys import Key

Bound = tuple[str, Key]
_TESTS = {"=": operator.eq, "!=": operator.ne, "<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


class Span(NamedTuple):
    """The versions within all `bounds` that pass `also`."""

    bounds: Sequence[Bound] = ()
    also: Callable[[Key], bool] | None = None

    def holds(self, key: Key) -> bool:
        for sign, bound in self.bounds:
            if not _TESTS[sign](key, bound):
                return False
        return not self.also or self.also(key)

    def stretch(self, keys: Sequence[Key]) -> range:
        """The places in sorted `keys` outside which it holds none."""
        low, high = 0, len(keys)
        for sign, bound in self.bounds:
            if sign in ("=", ">", ">="):
                low = max(low, (bisect_right if sign == ">" else bisect_left)(keys, bound))
            if sign in ("=", "<", "<="):
                high = min(high, (bisect_left if sign == "<" else bisect_right)(keys, bound))
        return range(low, high)


class Requirement(NamedTuple):
    """Any of `spans`. With `stable_first`, a prerelease is taken only where no other release matches."""

    spans: Sequence[Span]
    stable_first: bool = False
    takes_lowest: bool = False

    def matches(self, key: Key) -> bool:
        return any(span.holds(key) for span in self.spans)

    def choices(self, keys: Sequence[Key], prerelease: Sequence[bool]) -> Iterator[int]:
        """The places of the matches in sorted `keys`, in the order in which an installer would want them."""
        stretches = [span.stretch(keys) for span in self.spans]
        places = stretches[0] if len(stretches) == 1 else sorted({at for stretch in stretches for at in stretch})
        holds = self.spans[0].holds if len(stretches) == 1 else lambda key: any(s.holds(key) for s in self.spans)
        for kinds in ((False,), (True,)) if self.stable_first else ((False, True),):
            for at in places if self.takes_lowest else reversed(places):
                if prerelease[at] in kinds and holds(keys[at]):
                    yield at


LATEST = Requirement((Span(),), stable_first=True)


def natural(text: str) -> tuple[tuple[int, int, str], ...]:
    """Numbers by their value. Letters end a version early, as in 1.0rc1, so they come before its end."""
    pieces = re.findall(r"[0-9]{1,30}|[^\W\d_]+", text.lower().removeprefix("v"))
    return (*((2, int(piece), "") if piece.isdecimal() else (0, 0, piece) for piece in pieces), (1, 0, ""))


def _has_letters(key: Key) -> bool:
    return any(kind == 0 for kind, _, _ in key)


@dataclass(frozen=True)
class Versioning:
    """`order` and `requirement` raise ValueError for what they cannot read. Without the latter, the latest is taken.

    `listed` is what a registry's own versions must look like, where `order` reads more than that.
    """

    order: Callable[[str], Key] = natural
    is_prerelease: Callable[[Key], bool] = _has_letters
    requirement: Callable[[str], Requirement] | None = None
    listed: str | None = None

    def key(self, version: str | None) -> Key | None:
        if not version or not version.strip():
            return None
        try:
            key = self.order(version.strip())
        except (ValueError, RecursionError):
            return None
        if not isinstance(key, tuple):
            raise TypeError(f"A version's key must be a tuple, but the key of {version!r} is a {type(key).__name__}.")
        return key

    def listed_key(self, version: str) -> Key | None:
        return None if self.listed and not re.fullmatch(self.listed, version) else self.key(version)

    def asked(self, requirement: str | None) -> Requirement | None:
        try:
            return self.requirement((requirement or "").strip()) if self.requirement else LATEST
        except (ValueError, RecursionError):
            return None


def intervals(text: str, order: Callable[[str], Key]) -> list[Span]:
    """`[1.0,2.0)`, `(,1.0],[1.2,)` or `[1.5]`, as Maven and NuGet write them."""
    one = r"([\[(])([^\[\](),]*)(?:(,)([^\[\](),]*))?([\])])"
    if not re.fullmatch(rf"{one}(?:,{one})*", text := text.replace(" ", "")):
        raise ValueError(text)
    spans = []
    for opening, low, comma, high, closing in re.findall(one, text):
        if not comma and not (low and opening + closing == "[]"):
            raise ValueError(text)
        ends = ((">=" if opening == "[" else ">", low), ("<=" if closing == "]" else "<", high if comma else low))
        spans.append(Span([(sign, order(end)) for sign, end in ends if end]))
    return spans


def never_prerelease(key: Key) -> bool:
    """Return False. This is `is_prerelease` for an ecosystem whose installer treats all versions alike."""
    return False
