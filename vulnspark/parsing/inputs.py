"""A file together with the way to read it, which is what the job in `scan` takes."""

from dataclasses import dataclass, replace

from vulnspark.parsing.files import InputFile
from vulnspark.parsing.parquet import ParquetColumns
from vulnspark.parsing.rows import Parser, Refine, RowShape


@dataclass(frozen=True)
class Input:
    """One file to read, and how to read it."""

    file: InputFile

    parser: Parser | ParquetColumns
    """The parser for the file's text or, if the file is Parquet, the columns to take from it."""

    refine: tuple[Refine, ...] = ()
    """The steps that this file's rows pass through, before those that the shape has for all files."""

    @property
    def allows_cp1252(self) -> bool:
        """Whether lines that are not UTF-8 may be read as cp1252, which is so unless the user declared an encoding."""
        return self.file.encoding is None

    def shaped(self, shape: RowShape) -> RowShape:
        """Return the shape for this file's rows: the given one, with this file's own steps in front."""
        return replace(shape, refine=self.refine + shape.refine)
