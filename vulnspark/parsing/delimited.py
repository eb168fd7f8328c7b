"""CSV and its kin."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from vulnspark.arrays import Array
from vulnspark.parsing.fields import OVERSIZED, UNCLOSED, Records, find_records, gather
from vulnspark.parsing.rows import COMMENT, EMPTY, NOT_UTF8, RULE, TOO_LONG, Parsed, Rows, legible, mask
from vulnspark.text.layout import MAX_RECORD, Layout
from vulnspark.text.words import FURNITURE, PADDING

_FAULTS = {
    UNCLOSED: 'a quote opens here and is not closed. Close it; inside quotes, write a quote as "".',
    OVERSIZED: TOO_LONG,
}
_DRAWING = np.isin(np.arange(256), list(b"-+|=:\xe2"))  # the first bytes of the rules of a printed table


@dataclass(frozen=True)
class Delimited:
    """`wanted` has each column's position. A row may have one unnamed field more than its header, after the position
    `extra_after`. With `lenient`, it may end in stray separators or lack them, as spreadsheets write it."""

    layout: Layout
    wanted: dict[str, int]
    lenient: bool
    extra_after: int | None

    @property
    def skip(self) -> int:
        return self.layout.skip

    def first_row(self, data: bytes) -> int | None:
        """The text may start inside quotes or not. Follow both readings until they agree, or one fails."""
        for size in (MAX_RECORD // 8, 3 * MAX_RECORD):
            outside, inside = (self._records(data[:size], False, inside) for inside in (False, True))
            if len(agreed := np.intersect1d(outside.starts, inside.starts[1:])):
                return int(agreed[0])
            if inside.fault:
                return 0
            if outside.fault and len(inside.starts) > 1:
                return int(inside.starts[1])
        return None

    def _records(self, data: bytes, final: bool, inside: bool = False) -> Records:
        return find_records(data, self.layout.delimiter.encode(), final, inside, self.layout.comments)

    def parse(self, data: bytes, final: bool) -> Parsed:
        records = self._records(data, final)
        block, everyone = _Block(data, records, self.layout.delimiter), np.arange(len(records.misquoted))
        width, count = len(self.layout.columns), block.counts
        fits = (count == width) | (count == width + (self.extra_after is not None))
        if self.lenient:
            named = max(at for at, name in enumerate(self.layout.columns) if name) + 1
            fits, longer = (count >= named) & (count <= width), np.flatnonzero(count > width)
            fits[longer] = block.is_blank(longer, width)
        fits |= self.layout.ragged
        # Few rows start with a byte that an empty row or a header could start with.
        telling = np.zeros(256, bool)
        telling[[letter.encode()[0] for letter in f"{block.blanks}\n{self.layout.columns[0][:1]}"]] = True
        odd = np.flatnonzero(telling[np.frombuffer(data, np.uint8)[records.starts[:-1]]])
        empty, header = np.zeros((2, len(count)), bool)
        empty[odd] = block.is_blank(odd, 0)
        if self.layout.has_header:
            for at, name in enumerate(self.layout.columns[:3]):
                odd = odd[mask(pc.equal(pc.utf8_trim(block.field(odd, at), PADDING), name))]
            header[odd] = True
        furniture = np.zeros(len(count), bool)
        if self.layout.comments:
            leads = np.frombuffer(data, np.uint8)[records.starts[:-1]]
            some = np.flatnonzero(~fits | _DRAWING[leads])
            furniture[some] = mask(pc.match_substring_regex(legible(block.raw(some))[0], FURNITURE))
        outcomes = {
            EMPTY: empty,
            RULE: furniture,
            COMMENT: records.comment,
            NOT_UTF8: np.zeros(len(count), bool) if block.is_utf8 else legible(block.raw(everyone))[1],
            "malformed: a misplaced quote": records.misquoted,
            f"malformed: not {width} fields": ~fits,
            "filtered: repeated header": header,
        }
        shifted = {name for name, at in self.wanted.items() if self.extra_after is not None and at > self.extra_after}
        columns = {
            name: block.value(at + (count > width) if name in shifted else at, self.layout.missing)
            for name, at in self.wanted.items()
        }
        rows = Rows(columns, outcomes, records.lines[:-1], lambda some: legible(block.raw(some))[0], len(count))
        return Parsed(rows, int(records.starts[-1]), int(records.lines[-1]), _FAULTS.get(records.fault))


class _Block:
    """Some text and its records, of which `rows` are always the places."""

    def __init__(self, data: bytes, records: Records, delimiter: str) -> None:
        self.data, self.records, self.delimiter = data, records, delimiter
        self.counts, self.blanks = np.diff(records.first), f'{PADDING}{delimiter}"'
        try:
            self.is_utf8 = data.isascii() or str(memoryview(data)[: records.starts[-1]], "utf-8") is not None
        except UnicodeError:
            self.is_utf8 = False

    def raw(self, rows: Array, from_field: int | Array = 0) -> pa.Array:
        return gather(self.data, self.records, self.delimiter.encode(), rows, from_field, True)

    def is_blank(self, rows: Array, from_field: int) -> Array:
        return mask(pc.equal(pc.utf8_ltrim(self._text(self.raw(rows, from_field)), self.blanks).fill_null(""), ""))

    def field(self, rows: Array, at: int | Array) -> pa.Array:
        return self._text(gather(self.data, self.records, self.delimiter.encode(), rows, at, False))

    def value(self, at: int | Array, missing: tuple[str, ...]) -> pa.Array:
        """A field of every record, null where it is one of `missing` and bare."""
        values = self.field(np.arange(len(self.counts)), at)
        if missing and any(word.encode() in self.data for word in missing):
            gaps = mask(pc.is_in(pc.utf8_trim(values, PADDING), pa.array(missing))).copy()
            some = np.flatnonzero(gaps)
            written = self._text(self.raw(some, at if isinstance(at, int) else at[some]))
            gaps[some] = ~mask(pc.starts_with(pc.utf8_ltrim(written, " "), '"'))
            return pc.if_else(gaps, None, values)
        return values

    def _text(self, raw: pa.Array) -> pa.Array:
        return raw.view(pa.string()) if self.is_utf8 else legible(raw)[0]
