"""One small graph, as each kind of program writes it."""

import json
from collections import Counter
from decimal import Decimal
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from tests.sources.reading import mutations, named_edges, read
from vulnspark.config.settings import Ingest
from vulnspark.errors import InputError
from vulnspark.parsing.documents import as_json_lines
from vulnspark.parsing.files import InputFile
from vulnspark.parsing.pieces import Piece, blocks_of, read_piece
from vulnspark.parsing.rows import RowShape
from vulnspark.parsing.tables import find_file_sets
from vulnspark.rundir.location import LocalLocation
from vulnspark.sources.edges.columns import find_edge_columns
from vulnspark.sources.edges.matrix import convert_if_matrix
from vulnspark.sources.edges.rows import plan_conversion
from vulnspark.sources.edges.text_layout import find_edge_layout

EDGES = [("app", "web"), ("app", "orm"), ("web", "str-util"), ("orm", "str-util"), ("blog", "web"), ("blog", "md")]
DEPENDENCIES = {name: [b for a, b in EDGES if a == name] for name in ("app", "web", "orm", "str-util", "blog", "md")}
NUMBER = {name: 100_000 * number for number, name in enumerate(DEPENDENCIES, start=1)}
FRAME = pd.DataFrame(EDGES, columns=["source", "target"])
LISTS = pd.DataFrame({"package": list(DEPENDENCIES), "dependency": list(DEPENDENCIES.values())})
MATRIX = pd.DataFrame(
    [[int(b in DEPENDENCIES[a]) for b in DEPENDENCIES] for a in DEPENDENCIES], list(DEPENDENCIES), list(DEPENDENCIES)
)


def lines(template, edges=EDGES):
    """Return a line for each edge. The template gets the source, the target, and the line's number as `n`."""
    return "".join(template.format(*edge, n=number) + "\n" for number, edge in enumerate(edges, start=1))


def csv_with_lists(write, column="dependency"):
    """Return CSV with a row for each package, whose list of dependencies `write` turns into one cell."""
    table = LISTS.assign(dependency=LISTS["dependency"].map(write))
    return table.rename(columns={"dependency": column}).to_csv()


def json_lines(objects):
    return "".join(json.dumps(row) + "\n" for row in objects)


TEXTS = {
    "unnamed": pd.DataFrame(EDGES).to_csv(),
    "unnamed without an index": pd.DataFrame(EDGES).to_csv(index=False),
    "unnamed with tabs": pd.DataFrame(EDGES).to_csv(sep="\t"),
    "an index alone": FRAME.to_csv(header=False),
    "R's unnamed": '"","V1","V2"\n' + lines('"{n}","{}","{}"'),
    "Spark's unnamed": "_c0,_c1\n" + lines("{},{}"),
    "row names with tabs": "from\tto\n" + lines("{n}\t{}\t{}"),
    "printed by pandas": FRAME.to_string(),
    "printed without an index": FRAME.to_string(index=False),
    "aligned": lines("  {:12}{}  "),
    "aligned with tabs": "source\t\ttarget\n" + lines("{}\t{}").replace("app\t", "app\t\t"),
    "psql": " source | target \n--------+--------\n" + lines(" {:6} | {}") + "(6 rows)\n\n",
    "mysql": "+---+---+\n| source | target |\n+---+---+\n" + lines("| {} | {} |") + "| md | NULL |\n+---+---+\n",
    "Markdown": "| source | target |\n|:---|---:|\n" + lines("| {} | {} |"),
    "comments": '// one, "two\nsource,target\n' + lines('{},{}\n% a,b\n  # c,"d\n-- e,f\n; g\n/* h, i */'),
    "remarks": lines("{} {}  # why, really"),
    "remarks in cells": "source,target\n" + lines("{},{} # why"),
    "a header in a comment": "% target source\n" + lines("{1} {0}"),
    "a gap from PostgreSQL": lines("{}\t{}") + "md\t\\N\n",
    "a gap among quotes": '"from" "to"\n' + lines('"{n}" "{}" "{}"') + '"7" "md" NA\n',
    "attributes": lines("{} {} {{'kind': 'a, b', 'w': {n}}}"),
    "empty attributes": lines("{} {} {{}}"),
    "attributes in cells": "source,target,data\n" + lines("{},{},\"{{'a': 1, 'b': 2}}\""),
    "some weights": lines("{} {} 0.5", EDGES[:3]) + lines("{} {}", EDGES[3:]),
    "kinds": lines("{} {} runtime"),
    "triples": lines("{}\tdepends_on\t{}"),
    "versions between": lines("{},1.{n},{}"),
    "arrows": lines("{}->{};"),
    "quoted arrows": lines('"{}" => "{}"'),
    "arrows back": lines("{1} <- {0}"),
    "chains": "app -> web -> str-util\napp -> orm -> str-util\nblog -> web, md\n",
    "colons": "".join(f"{a}: {' '.join(b)}\n" for a, b in DEPENDENCIES.items()),
    "colons and commas": "".join(f"{a}: {', '.join(b)}\n" for a, b in DEPENDENCIES.items()),
    "adjacency with commas": "".join(",".join([a, *b]) + "\n" for a, b in DEPENDENCIES.items()),
    "adjacency with tabs": "".join("\t".join([a, *b]) + "\n" for a, b in reversed(DEPENDENCIES.items()) if b),
    "adjacency from a leaf": "".join(" ".join([a, *b]) + "\n" for a, b in reversed(DEPENDENCIES.items())),
    "matrix": MATRIX.to_csv(),
    "matrix without row names": MATRIX.to_csv(index=False),
    "matrix of floats": MATRIX.astype(float).to_csv(sep="\t", index_label="name"),
    "matrix printed": MATRIX.astype(bool).to_string(),
    "cross table": pd.crosstab(FRAME["source"], FRAME["target"]).to_csv(),
    "Python lists": csv_with_lists(str),
    "NumPy arrays": csv_with_lists(lambda names: str(np.array(names, str))),
    "R vectors": csv_with_lists(lambda names: f"c({json.dumps(names)[1:-1]})" if names else "character(0)"),
    "PostgreSQL arrays": csv_with_lists(lambda names: "{" + ",".join(names) + "}"),
    "Spark arrays": csv_with_lists(lambda names: "[" + ", ".join(names) + "]"),
    "lists with semicolons": csv_with_lists(";".join),
    "lists with spaces": csv_with_lists(" ".join),
    "requirements": csv_with_lists(lambda names: ", ".join(f"{name} (>= 1.0, < 2)" for name in names), "Imports"),
    "Python's requirements": csv_with_lists(lambda names: str([f"{n}[x,y]>=1,<2; extra == 'a'" for n in names])),
    "lists of dependents": "name,dependents\nweb,app|blog\norm,app\nstr-util,web|orm\nmd,blog\napp,\n",
    "JSON lists": LISTS.to_json(orient="records", lines=True),
    "JSON maps": json_lines({"name": a, "dependencies": dict.fromkeys(b, "^1")} for a, b in DEPENDENCIES.items()),
    "JSON records": json_lines(
        {"name": a, "deps": [{"req": "1", "name": n} for n in b]} for a, b in DEPENDENCIES.items()
    ),
    "JSON under a comment": "// exported\n" + FRAME.to_json(orient="records", lines=True),
    "JSON adjacency": json.dumps(DEPENDENCIES),
    "JSON adjacency of objects": json.dumps({a: {n: {} for n in b} for a, b in DEPENDENCIES.items()}, indent=1),
    "JSON packages": json.dumps({a: {"version": "1", "dependencies": b} for a, b in DEPENDENCIES.items()}, indent=1),
    "JSON wrapped": json.dumps({"count": 6, "results": FRAME.to_dict("records")}, indent=1),
    "JSON columns": json.dumps(FRAME.to_dict("list")),
    **{
        f"JSON {parser}": FRAME.to_json(orient=parser)
        for parser in ("records", "columns", "index", "split", "values", "table")
    },
    "Neo4j's import": ":START_ID(P),:END_ID(P),:TYPE\n" + lines("{},{},DEPENDS_ON"),
    "reverse kinds": "from,to,type\n" + lines("{},{},imports", EDGES[:2]) + lines("{1},{0},Reverse imports", EDGES[2:]),
    "dependency of": lines("{1} DEPENDENCY_OF {0}"),
}
NUMBERED = [(NUMBER[a], NUMBER[b]) for a, b in EDGES]
IDS = {
    "floats": "source,target\n" + lines("{}.0,{}.0", NUMBERED) + "600000.0,\n",
    "R's powers": "source,target\n" + lines("{:.0e},{}", NUMBERED) + "600000,NA\n",
    "JSON floats": json_lines({"source": a, "target": float(b)} for a, b in NUMBERED),
    "weights": lines("{} {} {n}", NUMBERED),
    "adjacency": "".join(" ".join(str(NUMBER[n]) for n in [a, *b]) + "\n" for a, b in DEPENDENCIES.items()),
    "lists": LISTS.assign(
        package=[NUMBER[name] for name in DEPENDENCIES],
        dependency=[[NUMBER[name] for name in names] for names in DEPENDENCIES.values()],
    ).to_csv(),
}


def assert_reads_as(text, edges, ledger, tmp_path):
    """Check that the text gives just these edges among the six nodes, and that no row of it is malformed."""
    (tmp_path / "edges").write_text(text)
    ledger.max_malformed = 0
    raw = read(ledger, tmp_path / "edges")
    assert named_edges(raw) == sorted(edges)
    assert raw.nodes.frame.count() == len(DEPENDENCIES)


@pytest.mark.parametrize("shape", TEXTS)
def test_text(ledger, tmp_path, shape):
    assert_reads_as(TEXTS[shape], EDGES, ledger, tmp_path)


@pytest.mark.parametrize("shape", IDS)
def test_text_with_integer_ids(ledger, tmp_path, shape):
    assert_reads_as(IDS[shape], [(str(source), str(target)) for source, target in NUMBERED], ledger, tmp_path)


@pytest.mark.parametrize(
    ("kind", "cell"),
    [
        (pa.large_list(pa.string()), lambda names: [f"{name}>=1" for name in names] or None),
        (pa.list_(pa.list_(pa.string())), lambda names: [names[:1], [], names[1:]]),
        (pa.list_(pa.struct({"v": pa.int8(), "Name": pa.string()})), lambda names: [{"Name": n} for n in names]),
        (pa.map_(pa.string(), pa.string()), lambda names: [(name, "1") for name in names]),
        (pa.struct({"name": pa.list_(pa.string())}), lambda names: {"name": names}),
    ],
    ids=["lists", "lists of lists", "lists of records", "maps", "a list in a record"],
)
def test_nested_parquet(ledger, tmp_path, kind, cell):
    table = pa.table({"source": list(DEPENDENCIES), "target": pa.array(map(cell, DEPENDENCIES.values()), kind)})
    pq.write_table(table, tmp_path / "e.parquet")
    assert named_edges(read(ledger, tmp_path / "e.parquet")) == sorted(EDGES)


@pytest.mark.parametrize("target", [{"of": "{}", "why": "x"}, [{"of": "{}", "why": "x"}]])
def test_a_record_without_a_plain_name_needs_its_field(ledger, tmp_path, target):
    (tmp_path / "e").write_text(
        "".join(json_lines([{"source": a, "target": target}]).replace("{}", b) for a, b in EDGES)
    )
    with pytest.raises(InputError, match=r"fields of, why.*--target-column target\.of"):
        read(ledger, tmp_path / "e")
    assert named_edges(read(ledger, tmp_path / "e", source_column="source", target_column="target.of")) == sorted(EDGES)


def test_names_that_only_look_like_something_else_stay(ledger, tmp_path):
    edges = [("//app:main", "//lib:io"), ("//lib:io", "Acme, Inc."), ("x", "[y]"), ("2.0", "NA"), ("c#", "a b")]
    pd.DataFrame(edges, columns=["source", "target"]).to_csv(tmp_path / "e.csv", index=False)
    assert named_edges(read(ledger, tmp_path / "e.csv")) == sorted(edges)


def test_ids_of_any_type_are_one_name_and_the_key_is_the_one_that_edges_use(ledger, tmp_path):
    ends = {"source": pa.array([Decimal(10), Decimal(0)], pa.decimal128(38, 9)), "target": np.float32([0, 7])}
    pq.write_table(pa.table(ends), tmp_path / "e.parquet")
    (tmp_path / "n.csv").write_text("id,name,stars\n1,10.0,5\n2,0.0,6\n3,7.0,7\n")
    raw = read(ledger, tmp_path / "e.parquet", tmp_path / "n.csv")
    assert named_edges(raw) == [("0", "7"), ("10", "0")]
    assert raw.nodes.arrow().sort_by("node")["id"].to_pylist() == ["2", "1", "3"]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("source,target\n1,2.345678901234568e+18\n", r"column target: the ids are floats past 2\^53"),
        (pd.DataFrame({"source": [1], "target": np.float32([2**24])}).to_parquet(), r"floats past 2\^24"),
        ("app\n├── web\n│   └── orm\n", "indented tree"),
        ("app 2\nweb {}\norm {}\nweb 0\n", "multiline adjacency list"),
        (MATRIX.to_csv() + "new,0,1\n", "line 8: this row of the matrix is not 6 numbers"),
        ("[" * 5000 + "]" * 5000, "nested deeper than the limit"),
    ],
    ids=range(6),
)
def test_refusals_name_the_cause(ledger, tmp_path, data, message):
    (tmp_path / "e").write_bytes(data if isinstance(data, bytes) else data.encode())
    with pytest.raises(InputError, match=message):
        read(ledger, tmp_path / "e")


@pytest.mark.parametrize("header", ["target\n", ""])
def test_partition_folders_give_their_column(ledger, tmp_path, header):
    for name, dependencies in {"@s%2Fapp": ["web", "orm"], "web": ["orm"]}.items():
        folder = tmp_path / f"e/day=1/source={name}"
        folder.mkdir(parents=True)
        (folder / "part-0.csv").write_text(header + "\n".join(dependencies))
    assert named_edges(read(ledger, tmp_path / "e")) == [("@s/app", "orm"), ("@s/app", "web"), ("web", "orm")]


def test_a_delta_table_is_read_from_its_checkpoint_on(ledger, tmp_path):
    log = tmp_path / "t/_delta_log"
    log.mkdir(parents=True)
    for name in ("old", "kept", "new", "stray"):
        pq.write_table(pa.table({"target": [name]}), tmp_path / f"t/{name}.parquet")
    add = pa.struct({"path": pa.string(), "partitionValues": pa.map_(pa.string(), pa.string())})
    adds = [{"path": f"{name}.parquet", "partitionValues": {"source": "app"}} for name in ("old", "kept", "new")]
    checkpoint = {"add": pa.array(adds[:2], add), "protocol": pa.nulls(2), "metaData": pa.nulls(2)}
    pq.write_table(pa.table(checkpoint), log / f"{10:020}.checkpoint.parquet")
    (log / f"{11:020}.json").write_text(json_lines([{"add": adds[2]}, {"remove": adds[0]}]))
    assert named_edges(read(ledger, tmp_path / "t")) == [("app", "kept"), ("app", "new")]
    (log / f"{12:020}.json").write_text(json_lines([{"add": adds[1] | {"deletionVector": {"cardinality": 1}}}]))
    with pytest.raises(InputError, match="Delta table with deletion vectors"):
        read(ledger, tmp_path / "t")
    (log / f"{11:020}.json").unlink()
    with pytest.raises(InputError, match="lacks a commit"):
        read(ledger, tmp_path / "t")


def test_a_first_row_that_repeats_a_name_is_no_header_of_a_matrix(ledger, tmp_path):
    (tmp_path / "e").write_text("a,b,c,a\n0,1,0\n0,0,1\n0,0,0\n")
    file = InputFile(LocalLocation(tmp_path / "e"), "e")
    assert convert_if_matrix(file, Ingest(), ledger) is file


def parse_without_the_engine(path, ledger):
    """Do all that the driver and a task would do with an edge list, and discard the rows."""
    settings = Ingest()
    file = convert_if_matrix(InputFile(LocalLocation(path), "e"), settings, ledger)
    file = as_json_lines(file, ledger.scratch, "source", "target")
    for file_set in find_file_sets([file], partial(find_edge_layout, settings, ledger.note)):
        positions = find_edge_columns(file_set, settings)
        conversion = plan_conversion(file_set, positions, settings, [])
        shape = RowShape(("from", "to"), watched=("from",), refine=(conversion,))
        if file_set.kind != "parquet":
            list(read_piece(file_set.inputs(positions)[0].parser, shape, Piece(0), blocks_of(file, Piece(0))))


def test_a_damaged_file_gives_rows_or_a_refusal(ledger, tmp_path):
    outcomes = Counter()
    for seed, original in enumerate([*TEXTS.values(), *IDS.values()]):
        for text in mutations(original, 4, seed):
            (tmp_path / "e").write_text(text)
            try:
                parse_without_the_engine(tmp_path / "e", ledger)
                outcomes["read"] += 1
            except InputError:
                outcomes["refused"] += 1
    assert outcomes["read"] > outcomes["refused"] > 0


@pytest.mark.parametrize("header", [True, False])
@pytest.mark.parametrize(
    "text",
    [
        '"","V1","V2"\n"1",7,8\n"2",8,9\n',
        '"","from","to"\n"1","7","8"\n"2","8","9"\n',
        '"V1" "V2"\n"1" 7 8\n"2" 8 9\n',
        ",0,1\n0,7,8\n1,8,9\n",
    ],
)
def test_row_names_are_never_sources(ledger, tmp_path, text, header):
    (tmp_path / "edges.csv").write_text(text)
    assert named_edges(read(ledger, tmp_path / "edges.csv", header=header)) == [("7", "8"), ("8", "9")]


def test_a_long_list_is_not_copied_for_each_of_its_items(ledger, tmp_path):
    """The copies would take 4 GB, which is more than an Arrow column can hold."""
    names = [f"dependency-{number:029}" for number in range(10_000)]
    pq.write_table(pa.table({"name": ["app"], "dependencies": [names]}), tmp_path / "e.parquet")
    assert len(named_edges(read(ledger, tmp_path / "e.parquet"))) == len(names)
