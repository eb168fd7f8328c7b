"""The checks that need a classic session of the caller's, as a program of its own: `borrowed.py FOLDER JARS`."""

import sys
from pathlib import Path

import pandas as pd
import pytest
from pyspark.sql import SparkSession

import vulnspark
from vulnspark.cluster import frames

EDGES = pd.DataFrame({"source": list("abd"), "target": list("bce")})
REMEDY_FOR_URI = {
    "s3://bucket/run": "Begin it with s3a://",
    "s3a://bucket/run": "--packages org.apache.hadoop:hadoop-aws",
    "gs://bucket/run": "lacks the connector that gs://bucket/run needs",
    "hdfs:///run": "no default file system",
}


def check_that_a_missing_file_system_is_one_line(spark, folder):
    for uri, remedy in REMEDY_FOR_URI.items():
        for source, out in ((EDGES, uri), (uri, folder / "none")):
            with pytest.raises(vulnspark.InputError, match=rf"^[^\n]*{remedy}[^\n]*$"):
                vulnspark.ingest(source, out, spark=spark)


def check_that_the_sessions_file_systems_are_used(spark, folder):
    """Only the session knows this mount, just as it may be alone in knowing the keys for S3."""
    spark.conf.set("fs.viewfs.mounttable.mine.link./here", folder.as_uri())
    assert len(vulnspark.ingest(EDGES, "viewfs://mine/here/run", spark=spark).table("edges")) == 3


def check_paths_with_colons_and_wildcards(spark, folder):
    odd_folder = folder / "a:b [1] %20 {x}"
    odd_folder.mkdir()
    EDGES.to_csv(odd_folder / "e:1 [2].csv", index=False)
    run = vulnspark.risk(vulnspark.ingest(odd_folder / "e:1 [2].csv", odd_folder / "run:1 [2]", spark=spark))
    assert run.table("systemicness")["k5"].sum() == 4


def check_that_checkpoints_go_to_scratch_only_meanwhile(spark, folder):
    checkpoint_folders = []
    collect_labels = frames._collect_labels

    def record_and_collect(*arguments):
        checkpoint_folders.append(spark.sparkContext.getCheckpointDir())
        return collect_labels(*arguments)

    frames._collect_labels = record_and_collect
    run = vulnspark.ingest(EDGES, folder / "far", spark=spark, graphframes="always", component="largest")
    assert len(run.table("nodes")) == 3
    assert f"{folder}/far/scratch/" in checkpoint_folders[0]
    assert spark.sparkContext.getCheckpointDir() is None


def main(folder, jars):
    settings = {
        "spark.ui.enabled": "false",
        "spark.jars": jars,
        "spark.sql.shuffle.partitions": 2,
        "spark.buffer.pageSize": "4m",
    }
    spark = SparkSession.builder.master("local[2]").config(map=settings).getOrCreate()
    check_that_a_missing_file_system_is_one_line(spark, folder)
    check_that_the_sessions_file_systems_are_used(spark, folder)
    check_paths_with_colons_and_wildcards(spark, folder)
    check_that_checkpoints_go_to_scratch_only_meanwhile(spark, folder)


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2])
