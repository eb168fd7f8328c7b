"""Read a matrix in the Matrix Market format, which SciPy, R's Matrix package and the SuiteSparse collection use.

    %%MatrixMarket matrix coordinate real general
    4 4 2
    1 2 0.5
    3 1 2

The node of a row depends on the nodes of the columns in which the row is not zero. Nodes are named by their numbers,
which count from 1. SciPy does the parsing.
"""

import io

from vulnspark.errors import InputError
from vulnspark.sources.graphs.parsed_graph import ParsedGraph, check_declared_size

_BANNER_WORD = "MatrixMarket"
"""The first word of a file, after two percent signs. Some of Network Repository's files have only one."""


def detect(start: str) -> bool:
    """Return whether a file that starts with this text is in the Matrix Market format."""
    return start.lstrip().lower().startswith(("%%matrixmarket", "%matrixmarket"))


def read(text: str, label: str) -> ParsedGraph:
    """Return the graph of a square matrix. A symmetric matrix is undirected, and gives each edge once.

    `label` names the file in error messages.
    """
    from scipy import sparse
    from scipy.io import mminfo, mmread

    data = _as_scipy_expects(text)
    try:
        row_count, column_count, entry_count, _storage, _value_type, symmetry = mminfo(io.BytesIO(data))
        check_declared_size(row_count, text, label)
        # SciPy reserves memory for all the entries that the header declares, so the text must be able to hold them.
        if row_count != column_count or not 0 < entry_count <= 2 * len(text):
            raise ValueError(f"it has {row_count:,} rows, {column_count:,} columns and {entry_count:,} entries")
        matrix = sparse.coo_array(mmread(io.BytesIO(data)))
    except (ValueError, OverflowError, RuntimeError) as error:
        raise InputError(
            f"{label} is not a whole, square matrix in Matrix Market's format ({error}). Correct it, or save it again."
        ) from None

    is_symmetric = symmetry != "general"
    is_edge = matrix.data != 0
    if is_symmetric:
        is_edge &= matrix.row >= matrix.col  # the file has the lower triangle, and SciPy adds its mirror image
    positions = zip(matrix.row[is_edge], matrix.col[is_edge], strict=True)
    return ParsedGraph(
        nodes={str(row + 1): {} for row in range(row_count)},
        edges=[(str(row + 1), str(column + 1)) for row, column in positions],
        undirected=is_symmetric,
    )


def _as_scipy_expects(text: str) -> bytes:
    """Return the file with the banner spelled as in the standard, and with a Unix line break after each line."""
    after_banner_word = text.strip().lstrip("%")[len(_BANNER_WORD) :]
    text = f"%%{_BANNER_WORD}{after_banner_word}\n"
    return text.replace("\r", "\n").replace("\n\n", "\n").encode()
