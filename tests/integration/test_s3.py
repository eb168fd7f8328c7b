"""A study on an S3 server that runs on 127.0.0.1. `make test-s3` runs these tests."""

import re

import pytest

import vulnspark
from tests.integration.programs import BIN, call, running, wait_for
from tests.support import ROOT, assert_same_tables

pytestmark = [pytest.mark.s3, pytest.mark.jvm]

# A program for spark-submit that copies a folder from one URI to another.
COPY = """
import sys
from pyspark.sql import SparkSession
spark = SparkSession.builder.getOrCreate()
hadoop, settings = spark._jvm.org.apache.hadoop.fs, spark._jsc.hadoopConfiguration()
source, target = map(hadoop.Path, sys.argv[1:])
hadoop.FileUtil.copy(source.getFileSystem(settings), source, target.getFileSystem(settings), target, False, settings)
"""


@pytest.fixture(scope="module")
def s3(tmp_path_factory):
    """A function that runs spark-submit against the server, and the server's log of requests.

    The credentials provider and the region are fixed, so that the AWS SDK asks no other host for them.
    """
    log = tmp_path_factory.mktemp("s3") / "log"
    with running(ROOT / ".venv-moto/bin/python", ROOT / "tests/integration/s3_server.py", log=log) as server:
        settings = {
            "endpoint": wait_for(lambda: re.search(r"serving (\S+)", log.read_text()), server, log)[1],
            "endpoint.region": "us-east-1",
            "path.style.access": "true",
            "aws.credentials.provider": "org.apache.hadoop.fs.s3a.SimpleAWSCredentialsProvider",
            "access.key": "dummy",
            "secret.key": "dummy",
        }
        flags = [f"--conf=spark.hadoop.fs.s3a.{key}={value}" for key, value in settings.items()]
        flags += [f"--driver-class-path={ROOT}/.jars/s3/*", "--properties-file", ROOT / "conf/laptop.properties"]

        def submit(*arguments, status=0):
            return call(BIN / "spark-submit", *flags, *arguments, status=status, AWS_EC2_METADATA_DISABLED="true")

        yield submit, log


def test_a_study_on_s3_equals_a_local_one_and_its_rerun_is_cheap(s3, study, embedded, tmp_path):
    submit, log = s3
    copy = tmp_path / "copying.py"
    copy.write_text(COPY)
    submit(copy, study[0].parent.as_uri(), "s3a://study/in")
    command = [ROOT / "jobs/run.py", "run", "s3a://study/in/edges.csv", "--nodes=s3a://study/in/nodes.csv"]
    command += ["--config=s3a://study/in/study.toml", "--out=s3a://study/run"]
    submit(*command)
    before = len(log.read_text())
    assert submit(*command).stdout.count("up to date") == 6
    requests = re.findall(r".* HTTP/1.1", log.read_text()[before:])
    print(len(requests), "requests")
    assert 0 < len(requests) < 60, "\n".join(requests)
    submit(copy, "s3a://study/run", (tmp_path / "run").as_uri())
    assert_same_tables(vulnspark.Run(tmp_path / "run"), embedded)


def test_a_missing_bucket_is_one_line(s3, study):
    submit, _ = s3
    done = submit(ROOT / "jobs/run.py", "ingest", study[0], "--out=s3a://other/run", status=2)
    assert "error: The bucket of s3a://other" in done.stdout
    assert "\tat " not in done.stdout + done.stderr
