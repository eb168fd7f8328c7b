"""Read all the rows of a small table in one process, such as a list of packages that a user gives as a setting."""

from vulnspark.errors import InputError
from vulnspark.text.layout.description import Layout
from vulnspark.text.layout.preview import Record, is_comment_or_decoration, lines_of, records


def data_rows(text: str, layout: Layout, label: str) -> list[Record]:
    """Return the rows of a table, leaving out comments, empty rows and repeats of the header.

    A row that is shorter than the header is filled up with empty fields. Any malformed row raises an `InputError`,
    which names the file by its `label`.
    """
    # Comments become empty lines, so that the other lines keep their numbers.
    lines = [
        "\n" if is_comment_or_decoration(line.rstrip("\r\n"), layout.comments) else line for line in lines_of(text)
    ]
    width = len(layout.columns)
    rows = []
    line = 0
    for line, fields in records("".join(lines), layout.delimiter):
        if line <= layout.skip:
            continue
        if any("\n" in field or "\r" in field for field in fields):
            raise InputError(f"{label}: a quote that opens before line {line} is not closed on its line. Close it.")
        if not any(fields) or tuple(fields) == layout.columns:
            continue
        if any(fields[width:]):
            raise InputError(
                f"{label}, line {line}: the row has {len(fields)} fields, but the header has {width}. "
                f"Put quotes around a value that holds {layout.delimiter!r}."
            )
        rows.append(Record(line, fields + [""] * (width - len(fields))))
    if line < len(lines):  # `records` stopped early
        raise InputError(f"{label}, line {line + 1}: a quote is not closed, or a field is too long. Fix that line.")
    return rows
