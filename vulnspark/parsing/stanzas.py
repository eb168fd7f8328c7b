"""The parser of stanzas: paragraphs of `Field: value` lines, as in the indexes of Debian and CRAN.

Each stanza is one row. Blank lines separate stanzas, and a line that starts with a space continues the one above it::

    Package: curl
    Depends: libc6,
     zlib1g

    Package: zlib1g
"""

import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from vulnspark.parsing.rows import NOT_UTF8, Parsed, Rows, decode_utf8, split_lines, to_mask

# A line with nothing but spaces, tabs, no-break spaces, byte-order marks or DOS's end of file, such as " \t". The first
# pattern is for Arrow, on one line of text. The second is for Python, on the bytes of many lines.
_BLANK_LINE = r"^[ \t\x1a\x{a0}\x{feff}]*$"
_BLANK_LINE_IN_BYTES = re.compile(rb"^(?:[ \t\x1a]|\xc2\xa0|\xef\xbb\xbf)*\n", re.MULTILINE)

_OTHER_SPACE = r"[\t\x{a0}]"  # a tab or a no-break space
_INVISIBLE = r"[\x1a\x{feff}]"  # DOS's end of file, or a byte-order mark, as joining two files leaves them

# With the name Depends, the line `depends: libc6`.
_FIELD = "(?im)^{name} *:(?P<value>.*)"

# With the name Package, text that has two lines such as `Package: curl`.
_REPEATED_FIELD = "(?ims)^{name} *:.*^{name} *:"


@dataclass(frozen=True)
class Stanzas:
    """A `Parser` for stanzas.

    `wanted` has, for each column to return, the name of its field, which is matched in any case. `key` is the field
    that every stanza has exactly once, such as Package. A stanza that has it twice is malformed.
    """

    wanted: dict[str, str]
    key: str
    skip: int = 0

    def first_row(self, data: bytes) -> int | None:
        """Return the offset just past the first blank line, or None if there is none."""
        blank_line = _BLANK_LINE_IN_BYTES.search(data)
        return blank_line.end() if blank_line else None

    def parse(self, data: bytes, final: bool) -> Parsed:
        """Return a row for each whole stanza of `data`. See `Parser.parse`."""
        lines, _, fault = split_lines(data)
        is_blank = to_mask(pc.match_substring_regex(decode_utf8(lines).text.fill_null(""), _BLANK_LINE))
        if final and not fault:
            line_count = len(lines)
        else:
            last_blank_line = int(np.flatnonzero(is_blank).max(initial=-1))
            line_count = last_blank_line + 1  # the stanza after it may be unfinished
        bytes_used = int(pc.binary_length(lines[:line_count]).to_numpy().sum()) + line_count

        # A stanza starts wherever the numbers of the lines that are not blank skip one. `starts` indexes those numbers.
        filled_lines = np.flatnonzero(~is_blank[:line_count])
        starts = np.flatnonzero(np.diff(filled_lines, prepend=-2) > 1)
        offsets = np.append(starts, len(filled_lines)).astype(np.int32)
        lines_by_stanza = pa.ListArray.from_arrays(offsets, lines.take(filled_lines))
        written, is_not_utf8 = decode_utf8(pc.binary_join(lines_by_stanza, b"\n"))

        stanzas = _with_one_line_a_field(written)
        columns = {
            column: pc.struct_field(pc.extract_regex(stanzas, _FIELD.format(name=name)), "value")
            for column, name in self.wanted.items()
        }
        has_two_keys = to_mask(pc.match_substring_regex(stanzas, _REPEATED_FIELD.format(name=self.key)))
        outcomes = {NOT_UTF8: is_not_utf8, f"malformed: no empty line between two {self.key.lower()}s": has_two_keys}
        rows = Rows(columns, outcomes, filled_lines[starts], written.take, len(starts))
        return Parsed(rows, bytes_used, line_count, fault)


def _with_one_line_a_field(stanzas: pa.Array) -> pa.Array:
    """Return the stanzas with plain spaces only, and with each continued line joined to the line above it."""
    stanzas = pc.replace_substring_regex(stanzas, _OTHER_SPACE, " ")
    stanzas = pc.replace_substring_regex(stanzas, _INVISIBLE, "")
    return pc.replace_substring(stanzas, "\n ", " ")
