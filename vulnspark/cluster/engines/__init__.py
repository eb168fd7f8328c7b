"""Choose and start an engine: classic Spark, a Spark Connect server, or Sail."""

import os
from dataclasses import dataclass
from typing import TYPE_CHECKING

from vulnspark.cluster.engines.engine import Engine
from vulnspark.config.settings import Common
from vulnspark.errors import InputError

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

SAIL_SHARE = 0.5  # Sail takes inputs of up to this share of the machine's memory: docs/benchmarks.md has the measure
_BRIEF_BYTES = 50 << 20


@dataclass
class Demands:
    """What is known of a command before its engine starts.

    `classic` says that it has met something that Sail cannot do, and `one_off` that the process ends with it.
    """

    input_bytes: float = 0
    classic: bool = False
    one_off: bool = False


def start(settings: Common, borrowed: "SparkSession | None", demands: Demands) -> Engine:
    from vulnspark.cluster.engines import classic, connect, machine, sail

    spark_only = {"--master": settings.master, "--graphframes-jars": settings.graphframes_jars}
    spark_only["--graphframes always"] = "always" if settings.graphframes == "always" else None
    if settings.engine == "sail":
        given = spark_only | {"--remote": settings.remote, "a Spark session or DataFrame": borrowed}
        if clash := [name for name, value in given.items() if value]:
            raise InputError(f"--engine sail runs inside this process, so it cannot go with {clash[0]}. Drop one.")
        return sail.Sail()
    if settings.remote and (settings.master or borrowed):
        raise InputError(f"--remote cannot go with {'--master' if settings.master else 'a Spark session'}. Drop one.")
    if settings.remote:
        return connect.Connect(settings.remote, None)
    if borrowed is None and not settings.master:
        if running := connect.running_session():
            return connect.Connect(None, running)
        if (remote := os.environ.get("SPARK_REMOTE")) and not classic.is_running():
            return connect.Connect(remote, None)
    if connect.is_connect(borrowed):
        return connect.Connect(None, borrowed)
    if (
        settings.engine == "spark"
        or demands.classic
        or borrowed is not None
        or any(spark_only.values())
        or classic.is_running()
        or demands.input_bytes > SAIL_SHARE * machine.memory()
        or sail.why_unavailable()
    ):
        return classic.Classic(settings, borrowed, demands.one_off and demands.input_bytes < _BRIEF_BYTES)
    return sail.Sail()
