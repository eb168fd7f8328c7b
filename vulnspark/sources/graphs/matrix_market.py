"""Matrix Market, by SciPy. A row depends on the columns where it is not zero, and nodes count from 1."""

import io

from vulnspark.errors import InputError
from vulnspark.sources.graphs.parsed_graph import Drawn, check_size


def detect(start: str) -> bool:
    return start.lstrip().lower().startswith(("%%matrixmarket", "%matrixmarket"))


def read(text: str, label: str) -> Drawn:
    from scipy import io as files
    from scipy import sparse

    data = ("%%MatrixMarket" + text.strip().lstrip("%")[12:] + "\n").replace("\r", "\n").replace("\n\n", "\n").encode()
    try:
        rows, columns, entries, _, _, symmetry = files.mminfo(io.BytesIO(data))
        check_size(rows, text, label)
        if rows != columns or not 0 < entries <= 2 * len(text):
            raise ValueError(f"it has {rows:,} rows, {columns:,} columns and {entries:,} entries")
        matrix = sparse.coo_array(files.mmread(io.BytesIO(data)))
    except (ValueError, OverflowError, RuntimeError) as error:
        raise InputError(
            f"{label} is not a whole, square matrix in Matrix Market's format ({error}). Mend it."
        ) from None
    kept = (matrix.data != 0) & ((matrix.row >= matrix.col) | (symmetry == "general"))
    edges = [(str(row + 1), str(column + 1)) for row, column in zip(matrix.row[kept], matrix.col[kept], strict=True)]
    return Drawn({str(node + 1): {} for node in range(rows)}, edges, undirected=symmetry != "general")
