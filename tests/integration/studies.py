"""Runs three whole studies on one engine, as a program of its own: `studies.py INPUTS OUT ENGINE`.

ENGINE is `sail`, `spark`, or the address of a Spark Connect server. The program also checks that vulnspark leaves the
caller's own session as it was.
"""

import os
import sys
from pathlib import Path
from unittest.mock import patch

import pandas as pd
from pyspark.sql import SparkSession

import vulnspark
from vulnspark.protection import bound
from vulnspark.stages.policy import bounds

BRIEF = {"types": 2, "draws": 2, "chains": 1, "protect": 10, "cost": 10, "godambe_draws": 2, "iterations": 4}


def settings_of(spark):
    return {row.key: row.value for row in spark.sql("set").collect()}


def start_own_session(engine):
    """Return a session such as a user's program would have, with a time zone that vulnspark must not use."""
    if engine.startswith("sc://"):
        builder = SparkSession.builder.remote(engine)
    else:
        builder = SparkSession.builder.master("local[1]").config("spark.ui.enabled", "false")
    spark = builder.getOrCreate()
    spark.conf.set("spark.sql.session.timeZone", "Asia/Tokyo")
    return spark


def main(inputs, out, engine):
    options = BRIEF | ({"remote": engine} if engine.startswith("sc://") else {"engine": engine})
    nodes = {"nodes": inputs / "nodes.csv", "covariates": ["size", "first.seen"], "max_malformed": 10}
    # This study takes the ways of a large graph: `fit` and the lower bound both run a job for each step.
    with patch.object(bounds, "MAX_UNSHARED_WORK", 0), patch.object(bound, "MAX_BLOCKS", 1):
        vulnspark.run(inputs / "edges.csv", out / "edges [1]", schedule="distributed", **nodes, **options)
    vulnspark.run(inputs / "dump", out / "dump", edges_from="releases", weights="popularity", **options)
    assert "SPARK_CONNECT_MODE_ENABLED" not in os.environ
    if engine == "sail":
        vulnspark.run(inputs / "Packages", out / "debian", covariates=[], **options)

    # After Sail, a classic session must still be able to start. On the other engines, the session is passed in.
    spark = start_own_session(engine)
    earlier_settings = settings_of(spark)
    if engine != "sail":
        vulnspark.run(inputs / "Packages", out / "debian", covariates=[], spark=spark, **BRIEF)
        frame = spark.createDataFrame(pd.DataFrame({"source": ["a"], "target": ["b"]}))
        assert vulnspark.ingest(frame, out / "frame").table("edges").to_numpy().tolist() == [["a", "b", 0]]
    assert settings_of(spark) == earlier_settings
    assert spark.range(3).count() == 3


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]), sys.argv[3])
