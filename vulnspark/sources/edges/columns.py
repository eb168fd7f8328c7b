"""Which columns of a table are the two ends of an edge."""

from itertools import product

from vulnspark.config.settings import Ingest
from vulnspark.errors import InputError
from vulnspark.parsing.tables import FileSet, Places
from vulnspark.text.layout import column_key

_OWN = ("package", "name", "packagename", "project", "projectname", "crate", "module", "pkg", "id")
_NEEDED = ("dependency", "dependencies", "dependencyname", "dependson", "depends", "deps", "dep", "requires")
_NEEDED += ("requiresdist", "requirement", "imports")  # type: ignore[assignment]
USUAL_NAMES = (
    *(("source", "target"), ("src", "dst"), ("from", "to"), ("package", "dependency"), ("source", "destination")),
    *(("src", "dest"), ("start", "end"), ("source", "targets")),
    *(
        (f"{one}{end}", f"{other}{end}")
        for one, other in (("source", "target"), ("src", "dst"), ("from", "to"), ("start", "end"))
        for end in ("name", "id", "node", "nodeid", "package")
    ),
    *product((*_OWN, "dependent", "source"), _NEEDED),
    *product(("dependent", "dependents", "requiredby", "usedby", "reversedependencies"), _OWN),
)
# What pandas, Spark, R and databases call the first two columns of a table that has no names.
UNNAMED = (("0", "1"), ("c0", "c1"), ("v1", "v2"), ("x1", "x2"), ("f0", "f1"), ("column0", "column1"))
UNNAMED += (("column1", "column2"), ("col0", "col1"), ("col1", "col2"), ("1", "2"))  # type: ignore[assignment]
_REVERSED = ("reverse", "reversed", "isreverse", "isreversed", "rev")
_KINDS = ("direction", "type", "kind", "relation", "relationship", "relationshiptype", "dependencytype", "edgetype")


def name_pairs(settings: Ingest) -> tuple[tuple[str, str], ...]:
    if settings.source_column and settings.target_column:
        return ((column_key(settings.source_column), column_key(settings.target_column)),)
    return USUAL_NAMES


def key_of(name: str) -> str:
    """Neo4j's `:START_ID(Package)` is a start."""
    key = column_key(name)
    return next((end for end in ("startid", "endid") if key.startswith(end)), key)


def no_ends(label: str, found: str, settings: Ingest) -> InputError:
    if settings.source_column:
        wanted = f"{settings.source_column} and {settings.target_column}"
    else:
        wanted = "source and target (or src and dst, from and to, package and dependency)"
    return InputError(
        f"{label} has no columns {wanted}; it starts with {found}. Name them with --source-column and "
        "--target-column, or pass --no-header if there is no header, or --delimiter if the separator is unusual."
    )


def ends_of(file_set: FileSet, settings: Ingest) -> Places:
    """`from` and `to`. A row's `kind` or `reverse` may turn it round, and a row with only an `id` is a node."""
    columns, keys = file_set.columns, [key_of(name) for name in file_set.columns]
    if file_set.layout is None and not settings.header and len(keys) > 1:
        return {"from": 0, "to": 1}
    headless = file_set.layout is not None and not file_set.layout.has_header
    pairs = USUAL_NAMES[:4] if headless else name_pairs(settings) + (() if settings.source_column else UNNAMED)
    asked = (None, None) if headless else (settings.source_column, settings.target_column)
    for pair in pairs:
        places = [_place(file_set, keys, key, name) for key, name in zip(pair, asked, strict=True)]
        if None not in places and places[0] != places[1]:
            found: Places = {"from": places[0], "to": places[1]}
            for name, known in (("reverse", _REVERSED), ("kind", _KINDS)):
                found[name] = next((keys.index(key) for key in known if key in keys), None)
            return found | {"id": columns.index("_id") if "_id" in columns and pair[0] == "start" else None}
    raise no_ends(file_set.label, repr(", ".join(columns)), settings)


def _place(file_set: FileSet, keys: list[str], key: str, asked: str | None) -> int | None:
    columns = file_set.columns
    if asked is not None and columns.count(asked) == 1:
        return columns.index(asked)
    key = key_of(key)
    alike = [at for at, other in enumerate(keys) if other == key]
    if len(alike) > 1 and key not in _OWN[1:]:
        raise InputError(
            f"{file_set.label} has two columns named {key}. Rename one, or name the one that you mean exactly, with "
            "--source-column and --target-column."
        )
    outer = (asked or "").rpartition(".")[0]  # a field of the records in a list
    return alike[0] if alike else columns.index(outer) if outer and outer in columns else None
