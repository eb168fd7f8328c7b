"""Edge lists in any encoding and compression, with a table of nodes, and the errors for those that cannot be read."""

import gzip
import lzma

import pandas as pd
import pytest

from tests.sources.reading import named_edges, read
from vulnspark.errors import InputError

EDGES = [("007", "null"), ("nan", "null"), ("größe", "007"), ("1e5", "NA")]


def test_every_way_of_saving_gives_the_same_edges(ledger, tmp_path):
    """One folder holds them all. Each file's names carry its number, so that a file read wrongly stands out."""

    def lines(number, shape, end="\n"):
        return "".join(shape.format(f"{source}{number}", target) + end for source, target in EDGES)

    files = {
        "bom.csv": ("Source,Target\r\n" + lines(0, "{},{}", "\r\n")).encode("utf-8-sig"),
        "unicode.txt": ("FROM\tTO\r\n" + lines(1, "{}\t{}", "\r\n")).encode("utf-16"),
        "title [1].csv": (
            "My export, May;;\n;;\n dependency ; Package ;\n" + lines(2, '{1}; "{0}" ;') + ";;\n\n"
        ).encode(),
        "bare.csv": lines(3, "{},{}").encode(),
        "page.csv": ("sep=|\rsrc|dst\r" + lines(4, "{}|{}", "\r")).encode("cp1252"),
        "packed.csv.gz": gzip.compress(("weight,source,target\n" + lines(5, '1,"{}",{}')).encode()),
        "misnamed.gz": lzma.compress(("# from to\n" + lines(6, "{} {}")).encode()),
        "objects.jsonl": lines(7, '{{"source": "{}", "target": "{}"}}').encode(),
        "empty.csv": b"",
    }
    folder = tmp_path / "edges"
    folder.mkdir()
    for name, data in files.items():
        (folder / name).write_bytes(data)
    frame = pd.DataFrame([(f"{source}8", target) for source, target in EDGES], columns=["src", "dst"])
    frame.to_parquet(folder / "t.parquet")
    edges = named_edges(read(ledger, folder, encoding="cp1252"))
    assert edges == sorted((f"{source}{number}", target) for number in range(9) for source, target in EDGES)
    assert {name: rows for name, rows in ledger.dropped().items() if rows} == {
        "edges_filtered_above_the_header": 3,
        "edges_filtered_empty_row": 2,
    }


def test_a_node_file_and_the_account_of_rows(ledger, tmp_path):
    (tmp_path / "e.csv").write_text("who,needs\na,b\na,b\nb,b\nb,c\nd,\n,a\n")
    (tmp_path / "n.csv").write_text("ID,name,stars.total\na,Alpha,1\na,Alpha,1\nb,Beta,\nA,Zeta,3\n")
    raw = read(ledger, tmp_path / "e.csv", tmp_path / "n.csv", source_column="Who", target_column="needs")
    assert named_edges(raw) == [("a", "b"), ("b", "c")]
    assert raw.nodes.arrow().sort_by("node").drop_columns("node").to_pydict() == {
        "name": ["A", "a", "b", "c", "d"],
        "name_input": ["Zeta", "Alpha", "Beta", None, None],
        "stars.total": ["3", "1", None, None, None],
    }
    outcomes = [
        "edges_duplicate_same_edge",
        "edges_filtered_self_loop",
        "edges_filtered_no_target",
        "edges_malformed_no_source",
    ]
    assert ledger.dropped() == dict.fromkeys([*outcomes, "nodes_duplicate_same_row"], 1)
    offer, added, look_alikes = ledger.notes
    assert offer.text() == "No covariates are used. Pick some with --covariates from: name_input, stars.total."
    assert added.text().startswith("2 nodes")
    assert "such as 'A' and 'a'" in look_alikes.text()


@pytest.mark.parametrize(
    ("edges", "nodes", "message"),
    [
        ("who,needs\na,b\n", None, "no columns source and target.*'who,needs'.*--source-column"),
        ("source,other\nsource,b\n", None, "no columns source and target"),
        ("a,b\nc,d\n", None, "--no-header"),
        ("", None, "is empty"),
        ('{\n"version": 1}', None, "holds no table"),
        ("source,target,Source\na,b,c\n", None, "two columns named source"),
        ("source,target\na,b\n", "thing,stars\na,1\n", "no column id or name.*--key-column"),
        ("source,target\na,b\n", "id,stars\na,1\na,2\n", "lists the node 'a' more than once"),
    ],
)
def test_what_cannot_be_read_is_named(ledger, tmp_path, edges, nodes, message):
    (tmp_path / "e.csv").write_text(edges)
    (tmp_path / "n.csv").write_text(nodes or "")
    with pytest.raises(InputError, match=message):
        read(ledger, tmp_path / "e.csv", tmp_path / "n.csv" if nodes else None)
