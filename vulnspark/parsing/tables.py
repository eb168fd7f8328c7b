"""A table in CSV, TSV, JSON Lines or Parquet, in one file or many, as columns with a fate for each row."""

from collections.abc import Callable
from dataclasses import dataclass

from pyspark.sql import DataFrame

from vulnspark.graph.ledger import Ledger
from vulnspark.parsing import json_lines, parquet
from vulnspark.parsing.delimited import Delimited
from vulnspark.parsing.files import InputFile
from vulnspark.parsing.lines import Lines
from vulnspark.parsing.rows import Parser, Shape
from vulnspark.parsing.scan import Input, scan
from vulnspark.text.layout import Layout


@dataclass(frozen=True)
class FileSet:
    """Files of one format with the same columns. Only delimited text has a layout."""

    kind: str
    columns: tuple[str, ...]
    layout: Layout | None
    files: list[InputFile]

    @property
    def label(self) -> str:
        return self.files[0].label


def find_file_sets(files: list[InputFile], layout_of: Callable[[str, str], Layout]) -> list[FileSet]:
    """Group the files that are not empty. `layout_of(text, label)` finds the header of delimited text, or raises."""
    file_sets: dict[tuple[str, tuple[str, ...], Layout | None], list[InputFile]] = {}
    for file in files:
        if file.is_parquet:
            file_sets.setdefault(
                ("parquet", tuple(parquet.footer(file).schema.to_arrow_schema().names), None), []
            ).append(file)
        elif (text := file.head()).lstrip().startswith(("{", "[{", "[\n", "[\r")):
            file_sets.setdefault(("json", json_lines.keys_of(text, file.label), None), []).append(file)
        elif text.strip():
            layout = layout_of(text, file.label)
            file_sets.setdefault(("delimited", layout.columns, layout), []).append(file)
    return [FileSet(*shape, members) for shape, members in file_sets.items()]


def read_table(
    ledger: Ledger,
    table: str,
    file_sets: list[FileSet],
    shape: Shape,
    choose: Callable[[FileSet], dict[str, int | None]],
    extra_after: Callable[[FileSet], int | None] = lambda file_set: None,
) -> DataFrame:
    """The shape's columns, at the positions that `choose` gives, with `fate` and the origin's. Absent ones are null.

    A delimited row may have one unnamed field more than its header, after the position that `extra_after` gives.
    """
    inputs = []
    for file_set in file_sets:
        places = {name: at for name, at in choose(file_set).items() if at is not None}
        keys = {name: file_set.columns[at] for name, at in places.items()}
        how: Parser | dict[str, str] = keys if file_set.kind == "parquet" else json_lines.JsonLines(keys)
        if file_set.layout is not None:
            how = Delimited(file_set.layout, places, shape.trim, extra_after(file_set))
            how = Lines(file_set.layout, places) if len(file_set.layout.delimiter) > 1 else how
            if file_set.layout.title_rows:
                ledger.add(table, "filtered: above the header", file_set.layout.title_rows * len(file_set.files))
        inputs += [Input(file, how) for file in file_set.files]
    return scan(ledger, inputs, shape)
