"""Find the table in a text file: its delimiter, its header, and the lines above its rows.

The answer is a `Layout`, which is worked out from the first lines of the file. `find_layout_by_header` looks for a
header that the caller recognises, and `headless_layout` serves for a file without one. Both try each usual delimiter in
turn, by taking a `Preview` of the text with it. The rows of a large file are then read by `vulnspark.parsing`, and
those of a small one by `data_rows`.
"""

from vulnspark.text.layout.column_names import column_key, find_column
from vulnspark.text.layout.description import MAX_RECORD_BYTES, Layout
from vulnspark.text.layout.headers import find_layout_by_header
from vulnspark.text.layout.headless import headless_layout
from vulnspark.text.layout.preview import SAMPLED_ROWS, Preview, quoted_first_row, records
from vulnspark.text.layout.small_tables import data_rows

__all__ = [
    "MAX_RECORD_BYTES",
    "SAMPLED_ROWS",
    "Layout",
    "Preview",
    "column_key",
    "data_rows",
    "find_column",
    "find_layout_by_header",
    "headless_layout",
    "quoted_first_row",
    "records",
]
