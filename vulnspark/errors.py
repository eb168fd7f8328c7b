"""The errors that reach a user as one message, without a traceback."""

from collections.abc import Iterable
from difflib import get_close_matches

_MAX_LISTED_CHOICES = 40


class VulnsparkError(Exception):
    """A failure with a known cause and remedy. The command line exits with status 1.

    Where a caller needs the cause by itself, as when it counts a malformed file and goes on, the message is given in
    two pieces: the cause without a closing full stop, and the `remedy` as a sentence.
    """

    def __init__(self, *args: object, remedy: str = "") -> None:
        super().__init__(*args)
        self.remedy = remedy

    @property
    def cause(self) -> str:
        """The message without its remedy."""
        return super().__str__()

    def __str__(self) -> str:
        return f"{self.cause}. {self.remedy}" if self.remedy else self.cause


class InputError(VulnsparkError):
    """Bad input or usage. The command line exits with status 2."""


class RunawayError(VulnsparkError):
    """A chain left the sparse networks that the model was fitted to."""


def damaged(label: str, error: Exception) -> InputError:
    """Return the error for a file that a library could not read to its end. `label` names the file."""
    return InputError(f"{label} is truncated or damaged ({error})", remedy="Download or copy it again.")


def suggest(word: str, choices: Iterable[str]) -> str:
    """Return the sentences that end a message about an unknown word: the nearest choice, and all the choices."""
    choices = list(choices)
    nearest = get_close_matches(word.lower(), choices, n=1)
    listed = ", ".join(choices[:_MAX_LISTED_CHOICES]) or "none"
    if len(choices) > _MAX_LISTED_CHOICES:
        listed += ", ..."
    guess = f"Did you mean {nearest[0]!r}? " if nearest else ""
    return f"{guess}The choices are: {listed}."
