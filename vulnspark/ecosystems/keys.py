"""Version keys: the values by which the versions of one ecosystem are compared.

A key is always a tuple of integers, strings and further such tuples. Python then supplies all six comparisons and the
hash, and they agree with each other. A library's own class of versions is never used as a key, since some of those
leave out a comparison, hash the text, or order three versions in a circle.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

Key = Any
"""A version as a tuple that sorts in its ecosystem's order. What the tuple holds differs between ecosystems."""


class ParsedKey(tuple[Any, ...]):
    """A key that also carries the object that a library parsed the version into.

    Rules that need the library can ask `parsed`. It plays no part in comparisons or in the hash.
    """

    parsed: Any

    @classmethod
    def of(cls, key: Key, parsed: Any) -> Self:
        """Return a key that is equal to `key`, and carries `parsed`."""
        parsed_key = cls(key)
        parsed_key.parsed = parsed
        return parsed_key


def without_final_zeros(numbers: tuple[int, ...]) -> tuple[int, ...]:
    """Return a version's numbers in the form in which 1.0 equals 1."""
    while numbers and numbers[-1] == 0:
        numbers = numbers[:-1]
    return numbers


class Segment(NamedTuple):
    """One number or word of a version.

    `rank` orders it among the segments that could stand in its place. `sign` says what it does to a version that it is
    appended to: -1 lowers it, as `beta` does; 1 raises it, as `2` does; and 0 leaves it equal, as `0` does.
    """

    rank: Key
    sign: int


def padded_key(segments: Sequence[Segment]) -> Key:
    """Return the key of a version in an ecosystem that pads the shorter of two versions with zeros.

    There 1.0 equals 1, and 1.0.beta is below 1, whereas Python puts a tuple below every longer one that starts with
    it. So the key drops the zeros at the end, and puts before each segment the sign of all that is left from there on.
    A last 0 stands for the padding, and so lies between what lowers a version and what raises it.
    """
    backwards: list[Key] = [0]
    sign_of_rest = 0
    for segment in reversed(segments):
        sign_of_rest = segment.sign or sign_of_rest
        if sign_of_rest != 0:
            backwards += (segment.rank, sign_of_rest)
    return tuple(reversed(backwards))
