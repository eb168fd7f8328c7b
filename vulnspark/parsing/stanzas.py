"""Paragraphs of `Field: value` lines, as in Debian's indexes."""

import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from vulnspark.parsing.rows import NOT_UTF8, Parsed, Rows, legible, mask, split

_BLANK = rb"(?:[ \t\x1a]|\xc2\xa0|\xef\xbb\xbf)"


@dataclass(frozen=True)
class Stanzas:
    """`wanted` has each column's field, in any case. Every paragraph has the field `key` once."""

    wanted: dict[str, str]
    key: str
    skip: int = 0

    def first_row(self, data: bytes) -> int | None:
        blank = re.search(rb"(?m)^%s*\n" % _BLANK, data)
        return blank and blank.end()

    def parse(self, data: bytes, final: bool) -> Parsed:
        """Lines are numbered first, and the blank ones then part the paragraphs."""
        raw, _, fault = split(data, b"\n")
        blank = mask(pc.match_substring_regex(legible(raw)[0].fill_null(""), r"^[ \t\x1a\x{a0}\x{feff}]*$"))
        lines = len(raw) if final and not fault else int(np.flatnonzero(blank).max(initial=-1)) + 1
        filled = np.flatnonzero(~blank[:lines])
        opening = np.flatnonzero(np.diff(filled, prepend=-2) > 1)
        paragraphs = pa.ListArray.from_arrays(np.append(opening, len(filled)).astype(np.int32), raw.take(filled))
        written, not_utf8 = legible(pc.binary_join(paragraphs, b"\n"))
        text = pc.replace_substring_regex(
            pc.replace_substring_regex(written, r"[\t\x{a0}]", " "), r"[\x1a\x{feff}]", ""
        )
        text = pc.replace_substring(text, "\n ", " ")
        columns = {
            name: pc.struct_field(pc.extract_regex(text, f"(?im)^{field} *:(?P<value>.*)"), "value")
            for name, field in self.wanted.items()
        }
        fused = mask(pc.match_substring_regex(text, f"(?ims)^{self.key} *:.*^{self.key} *:"))
        outcomes = {NOT_UTF8: not_utf8, f"malformed: no empty line between two {self.key.lower()}s": fused}
        used = int(pc.binary_length(raw[:lines]).to_numpy().sum()) + lines
        return Parsed(Rows(columns, outcomes, filled[opening], written.take, len(opening)), used, lines, fault)
