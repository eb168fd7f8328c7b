"""Three whole studies on one engine, as a program of its own: `studies.py INPUTS OUT ENGINE`."""

import os
import sys
from pathlib import Path

import pandas as pd
from pyspark.sql import SparkSession

import vulnspark

BRIEF = {"types": 2, "draws": 2, "chains": 1, "protect": 10, "cost": 10, "godambe_draws": 2, "iterations": 4}


def settings_of(spark):
    return {row.key: row.value for row in spark.sql("set").collect()}


if __name__ == "__main__":
    inputs, out, engine = Path(sys.argv[1]), Path(sys.argv[2]), sys.argv[3]
    chosen = {"remote": engine} if engine.startswith("sc://") else {"engine": engine}
    nodes = {"nodes": inputs / "nodes.csv", "covariates": ["size", "first.seen"], "max_malformed": 10}
    vulnspark.run(inputs / "edges.csv", out / "edges [1]", schedule="distributed", **nodes, **BRIEF, **chosen)
    vulnspark.run(inputs / "dump", out / "dump", edges_from="releases", weights="popularity", **BRIEF, **chosen)

    # The program's own session: a classic one must still start, and a Connect one is used when it is passed in.
    assert "SPARK_CONNECT_MODE_ENABLED" not in os.environ
    if engine == "sail":
        vulnspark.run(inputs / "Packages", out / "debian", covariates=[], **BRIEF, **chosen)
    local = SparkSession.builder.master("local[1]").config("spark.ui.enabled", "false")
    spark = (SparkSession.builder.remote(engine) if "remote" in chosen else local).getOrCreate()
    spark.conf.set("spark.sql.session.timeZone", "Asia/Tokyo")
    before = settings_of(spark)
    if engine != "sail":
        vulnspark.run(inputs / "Packages", out / "debian", covariates=[], spark=spark, **BRIEF)
        frame = spark.createDataFrame(pd.DataFrame({"source": ["a"], "target": ["b"]}))
        assert vulnspark.ingest(frame, out / "frame").table("edges").to_numpy().tolist() == [["a", "b", 0]]
    assert (settings_of(spark), spark.range(3).count()) == (before, 3)
