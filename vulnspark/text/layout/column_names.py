"""Match the names of columns without regard to case, spaces or punctuation."""

import re
import unicodedata

from vulnspark.errors import InputError, suggest

# A run of characters that are neither letters nor digits, such as `_`, ` - ` or `? `.
_PUNCTUATION = re.compile(r"[\W_]+")


def column_key(name: str) -> str:
    """Return the form in which names are compared: `namewithowner` for `Name with Owner` and `name_with_owner`."""
    return _PUNCTUATION.sub("", unicodedata.normalize("NFKC", name).casefold())


def find_column(name: str, columns: list[str], what: str, place: str) -> str:
    """Return the column of that name, or else the only one that differs from it in case and punctuation alone.

    If there is no such column, raise an `InputError` which says `what` it was wanted for, such as "--effort", and in
    which `place` it was sought, such as "The nodes table".
    """
    if name in columns:
        return name
    matches = [column for column in columns if column and column_key(column) == column_key(name)]
    if len(matches) != 1:
        raise InputError(f"{place}: there is no column {name!r} for {what}. {suggest(name, filter(None, columns))}")
    return matches[0]
