"""What needs a classic session of the caller's, as a program of its own: `borrowed.py FOLDER JARS`."""

import sys
from pathlib import Path

import pandas as pd
import pytest
from pyspark.sql import SparkSession

import vulnspark
from vulnspark.cluster import frames

if __name__ == "__main__":
    folder, edges = Path(sys.argv[1]), pd.DataFrame({"source": list("abd"), "target": list("bce")})
    builder = (
        SparkSession.builder.master("local[2]").config("spark.ui.enabled", "false").config("spark.jars", sys.argv[2])
    )
    spark = builder.config("spark.sql.shuffle.partitions", 2).getOrCreate()

    for uri, remedy in {
        "s3://bucket/run": "Begin it with s3a://",
        "s3a://bucket/run": "--packages org.apache.hadoop:hadoop-aws",
        "gs://bucket/run": "lacks the connector that gs://bucket/run needs",
        "hdfs:///run": "no default file system",
    }.items():
        for source, out in ((edges, uri), (uri, folder / "none")):
            with pytest.raises(vulnspark.InputError, match=rf"^[^\n]*{remedy}[^\n]*$"):
                vulnspark.ingest(source, out, spark=spark)

    # Only the session knows this mount, as it may be alone in knowing S3's keys.
    spark.conf.set("fs.viewfs.mounttable.mine.link./here", folder.as_uri())
    assert len(vulnspark.ingest(edges, "viewfs://mine/here/run", spark=spark).table("edges")) == 3

    (odd := folder / "a:b [1] %20 {x}").mkdir()
    edges.to_csv(odd / "e:1 [2].csv", index=False)
    run = vulnspark.risk(vulnspark.ingest(odd / "e:1 [2].csv", odd / "run:1 [2]", spark=spark))
    assert run.table("systemicness")["k5"].sum() == 4

    labels, kept = frames._labels, []

    def watched(scratch, result, name):
        kept.append(spark.sparkContext.getCheckpointDir())
        return labels(scratch, result, name)

    frames._labels = watched
    assert (
        len(
            vulnspark.ingest(edges, folder / "far", spark=spark, graphframes="always", component="largest").table(
                "nodes"
            )
        )
        == 3
    )
    assert f"{folder}/far/scratch/" in kept[0]
    assert spark.sparkContext.getCheckpointDir() is None
