"""Every table is declared once, and nothing is saved that differs from its declaration."""

import shutil

import pandas as pd
import pyarrow as pa
import pytest

import vulnspark
from tests.support import ROOT
from tools import table_docs
from vulnspark.command import Command
from vulnspark.tables import TABLES
from vulnspark.tables.schema import SchemaError

DEGREES = pd.DataFrame({"platform": ["all"], "direction": ["in_degree"], "degree": [1], "nodes": [2]})


def test_the_manual_is_made_from_the_declarations():
    assert table_docs.PAGE.read_text(encoding="utf-8") == table_docs.page_text(), "Run make table-docs."


@pytest.mark.parametrize(
    ("frame", "fault"),
    [
        (DEGREES.drop(columns="nodes"), "lacks its column nodes"),
        (DEGREES.assign(more=1), "column more that is not declared"),
        (DEGREES.assign(degree=1.5), "degree of degrees is declared as integer, but holds double"),
        (DEGREES.assign(platform=7), "platform of degrees is declared as text"),
    ],
)
def test_a_table_that_differs_from_its_declaration_is_refused(frame, fault):
    with pytest.raises(SchemaError, match=fault):
        TABLES["degrees"].from_pandas(frame)


@pytest.mark.parametrize("name", TABLES)
def test_an_empty_table_has_a_type_for_every_column(name):
    examples = {"kK": "k1", "kK_std_error": "k1_std_error", "types_K": "types_3"}
    columns = [examples.get(column.name, column.name) for column in TABLES[name].columns]
    table = TABLES[name].from_pandas(pd.DataFrame([], columns=columns))
    assert table.column_names == columns
    assert not any(map(pa.types.is_null, table.schema.types))


@pytest.mark.parametrize(
    ("name", "on_spark", "fault"),
    [
        ("degrees", False, "not declared for it"),
        ("risk", False, "lacks its column k"),
        ("risk", True, "lacks its column k"),
    ],
)
def test_a_stage_cannot_save_what_it_has_not_declared(copied, name, on_spark, fault):
    before = copied.table("risk")
    with Command({"steps": 2}, ("risk",)) as command, command.writing(copied.path) as study:

        def compute(results):
            if on_spark:
                results.spark_tables[name] = study.scratch.upload(pa.Table.from_pandas(DEGREES))
            else:
                results.tables[name] = DEGREES

        with pytest.raises(SchemaError, match=fault):
            study.perform("risk", [], compute)
    pd.testing.assert_frame_equal(copied.table("risk"), before)


@pytest.mark.parametrize("archive", sorted(path.name for path in (ROOT / "tests/data").glob("run-format-*")))
def test_every_released_column_is_still_declared(archive, tmp_path):
    shutil.unpack_archive(ROOT / "tests/data" / archive, tmp_path)
    run = vulnspark.Run(tmp_path / "run")
    for name in run.tables:
        assert [column for column in run.table(name) if TABLES[name].column(column) is None] == []
