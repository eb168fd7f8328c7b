"""Tell from the names of a table's columns which two are the ends of an edge.

Names are compared as *column keys*, in lower case and without punctuation, so `Depends-On` is `dependson`. In a *name
pair*, the first is the column of the dependent and the second that of its dependency.
"""

from itertools import product

from vulnspark.config.settings import Ingest
from vulnspark.errors import InputError
from vulnspark.parsing.tables import ColumnPositions, FileSet
from vulnspark.text.layout import column_key

NamePair = tuple[str, str]

COMMONEST_NAME_PAIRS = (
    ("source", "target"),  # networkx, Gephi and D3
    ("src", "dst"),  # GraphFrames
    ("from", "to"),  # igraph for R
    ("package", "dependency"),
)
"""The name pairs that are recognised even in a folder's name, and that error messages suggest."""

_PACKAGE_COLUMNS = ("package", "name", "packagename", "project", "projectname", "crate", "module", "pkg", "id")
"""What a table calls the package that a row is about."""

_DEPENDENCY_COLUMNS = (
    "dependency",
    "dependencies",
    "dependencyname",  # libraries.io
    "dependson",
    "depends",  # Debian and CRAN
    "deps",  # Cargo's index
    "dep",
    "requires",  # pip show
    "requiresdist",  # PyPI's metadata
    "requirement",
    "imports",  # CRAN
)
"""What a table calls the dependencies of that package."""

_DEPENDENT_COLUMNS = ("dependent", "dependents", "requiredby", "usedby", "reversedependencies")
"""What a table calls the dependents of that package, as `pip show` does with `Required-by`."""

# Such as `source_name` and `target_name`, SNAP's `FromNodeId` and `ToNodeId`, or Neo4j's `:START_ID` and `:END_ID`.
_SUFFIXED_NAME_PAIRS = tuple(
    (source + suffix, target + suffix)
    for source, target in (("source", "target"), ("src", "dst"), ("from", "to"), ("start", "end"))
    for suffix in ("name", "id", "node", "nodeid", "package")
)

USUAL_NAME_PAIRS = (
    *COMMONEST_NAME_PAIRS,
    ("source", "destination"),
    ("src", "dest"),
    ("start", "end"),  # Neo4j's APOC export has `_start` and `_end`
    ("source", "targets"),
    *_SUFFIXED_NAME_PAIRS,
    *product((*_PACKAGE_COLUMNS, "dependent", "source"), _DEPENDENCY_COLUMNS),
    *product(_DEPENDENT_COLUMNS, _PACKAGE_COLUMNS),
)
"""All the name pairs that need no setting. The first of them that a table has is taken."""

PLACEHOLDER_NAME_PAIRS = (
    ("0", "1"),  # pandas
    ("c0", "c1"),  # Spark's `_c0`
    ("v1", "v2"),  # R's read.table
    ("x1", "x2"),  # R's readr
    ("f0", "f1"),  # Arrow
    ("column0", "column1"),  # DuckDB
    ("column1", "column2"),  # Polars and Excel
    ("col0", "col1"),
    ("col1", "col2"),  # Spark SQL's VALUES
    ("1", "2"),  # Spark's `_1`, for a list of tuples
)
"""What programs call the first two columns of a table that was given no names."""

_REVERSE_COLUMNS = ("reverse", "reversed", "isreverse", "isreversed", "rev")
"""What a table calls a flag for the rows that state their edge backwards, as R's crandep does with `reverse`."""

_KIND_COLUMNS = (
    "direction",
    "type",
    "kind",
    "relation",
    "relationship",
    "relationshiptype",
    "dependencytype",
    "edgetype",
)
"""What a table calls the dependency kind, which may say that a row is backwards, as `reverse imports` does."""

_REPEATABLE_COLUMNS = frozenset(_PACKAGE_COLUMNS) - {"package"}
"""The names that joining tables often repeats. Their first column is taken. Any other repeated end is an error."""


def accepted_name_pairs(settings: Ingest) -> tuple[NamePair, ...]:
    """Return the name pairs that a header may have: the one that the user named, or else the usual ones."""
    if settings.source_column and settings.target_column:
        return ((column_key(settings.source_column), column_key(settings.target_column)),)
    return USUAL_NAME_PAIRS


def edge_column_key(name: str) -> str:
    """Return the column key of a name, without the ID space that Neo4j's importer adds, as in `:START_ID(Package)`."""
    key = column_key(name)
    for neo4j_key in ("startid", "endid"):
        if key.startswith(neo4j_key):
            return neo4j_key
    return key


def no_edge_columns_error(label: str, first_row: str, settings: Ingest) -> InputError:
    """Return the error for a file in which the two ends were not found. `first_row` is quoted in it as it is."""
    if settings.source_column:
        wanted = f"{settings.source_column} and {settings.target_column}"
    else:
        wanted = "source and target (or src and dst, from and to, package and dependency)"
    return InputError(
        f"{label} has no columns {wanted}; it starts with {first_row}. Name them with --source-column and "
        "--target-column, or pass --no-header if there is no header, or --delimiter if the separator is unusual."
    )


def find_edge_columns(file_set: FileSet, settings: Ingest) -> ColumnPositions:
    """Return the positions of the columns that state the edges.

    `from` is the dependent and `to` is its dependency. These three are None or absent where the table lacks them:
    `reverse` and `kind`, which may say that a row is backwards, and `id`, which names a node in a row without an edge.
    """
    columns = file_set.columns
    keys = [edge_column_key(name) for name in columns]
    if file_set.layout is None and not settings.header and len(columns) > 1:
        return {"from": 0, "to": 1}  # Parquet or JSON with --no-header, whose names are to be ignored

    name_pairs: tuple[NamePair, ...]
    source_column = settings.source_column
    target_column = settings.target_column
    if file_set.layout is not None and not file_set.layout.has_header:
        # These columns were named by `find_edge_layout`, so the user's names cannot apply.
        name_pairs = COMMONEST_NAME_PAIRS
        source_column = target_column = None
    elif source_column:
        name_pairs = accepted_name_pairs(settings)
    else:
        name_pairs = USUAL_NAME_PAIRS + PLACEHOLDER_NAME_PAIRS

    for source_key, target_key in name_pairs:
        source = _find_column(file_set, keys, source_key, source_column)
        target = _find_column(file_set, keys, target_key, target_column)
        if source is not None and target is not None and source != target:
            is_apoc_export = source_key == "start" and "_id" in columns
            return {
                "from": source,
                "to": target,
                "reverse": _first_position(keys, _REVERSE_COLUMNS),
                "kind": _first_position(keys, _KIND_COLUMNS),
                "id": columns.index("_id") if is_apoc_export else None,
            }
    raise no_edge_columns_error(file_set.label, repr(", ".join(columns)), settings)


def _first_position(keys: list[str], wanted_keys: tuple[str, ...]) -> int | None:
    """Return the position of the first of `wanted_keys` that the table has."""
    return next((keys.index(key) for key in wanted_keys if key in keys), None)


def _find_column(file_set: FileSet, keys: list[str], wanted_key: str, users_name: str | None) -> int | None:
    """Return the position of the column for one end of the edges, or None if the table lacks it.

    `keys` are those of all the columns. `users_name` is the column's name as the user typed it, if they did.
    """
    columns = file_set.columns
    if users_name is not None and columns.count(users_name) == 1:
        return columns.index(users_name)

    wanted_key = edge_column_key(wanted_key)
    positions = [position for position, key in enumerate(keys) if key == wanted_key]
    if len(positions) > 1 and wanted_key not in _REPEATABLE_COLUMNS:
        raise InputError(
            f"{file_set.label} has two columns named {wanted_key}. Rename one, or name the one that you mean exactly, "
            "with --source-column and --target-column."
        )
    if positions:
        return positions[0]

    # A name such as `deps.name` may mean the field `name` of the records that the column `deps` lists.
    list_column, _, _field = (users_name or "").rpartition(".")
    if list_column and list_column in columns:
        return columns.index(list_column)
    return None
