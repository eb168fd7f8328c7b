"""Rewrite the reference in docs/tables.md from the declarations in vulnspark/tables: `make table-docs`."""

from pathlib import Path

from vulnspark.rundir.reader import ORDER
from vulnspark.tables import TABLES
from vulnspark.tables.schema import TableSchema

PAGE = Path(__file__).parents[1] / "docs/tables.md"
MARKER = "<!-- The rest of this page is made by `make table-docs`, from vulnspark/tables. -->\n"


def page_text() -> str:
    """Return the page as it should be: its own introduction, and then a section for each stage."""
    introduction = PAGE.read_text(encoding="utf-8").partition(MARKER)[0]
    sections = []
    for stage in ORDER:
        sections.append(f"## {stage}\n")
        sections += [_describe(table) for table in TABLES.values() if table.stage == stage]
    return "\n".join([introduction + MARKER, *sections])


def _describe(table: TableSchema) -> str:
    heading = f"### `{table.name}`\n\n{table.description}"
    if not table.public:
        return f"{heading} Its columns are not public, and may change.\n"
    rows = [f"| `{column.name}` | {column.type.value} | {column.description} |" for column in table.columns]
    return "\n".join([heading, "", "| Column | Type | Meaning |", "|---|---|---|", *rows, ""])


if __name__ == "__main__":
    PAGE.write_text(page_text(), encoding="utf-8")
