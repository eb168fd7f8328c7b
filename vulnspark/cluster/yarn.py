"""Stops YARN from running a driver again after a failure that would only repeat, such as bad input.

Spark has no public way to ask for that, so this module reaches into its application master through py4j.
"""

import os
from contextlib import suppress
from typing import Any


def fail_for_good(message: str) -> None:
    """Tell YARN's resource manager that the application has failed, so that it makes no further attempt.

    Spark itself would say so only on the last attempt. `message` then appears in spark-submit's output as well as in
    the container's log. Outside a YARN container nothing happens, nor on a Spark whose internals differ.
    """
    in_yarn_container = "PYSPARK_GATEWAY_PORT" in os.environ and "CONTAINER_ID" in os.environ
    if not in_yarn_container:
        return
    with suppress(Exception):
        from pyspark import SparkContext

        SparkContext._ensure_initialized()
        jvm: Any = SparkContext._jvm
        master = _application_master(jvm)
        if master is None:
            return
        if not _is_registered(master):
            SparkContext.getOrCreate()  # The master registers with YARN only once there is a Spark context.
        master.unregister(jvm.org.apache.hadoop.yarn.api.records.FinalApplicationStatus.FAILED, message)


def _application_master(jvm: Any) -> Any:
    """Return this JVM's `ApplicationMaster`, or None. It is a private field of that class's Scala companion object."""
    companion_class = getattr(jvm.org.apache.spark.deploy.yarn, "ApplicationMaster$")
    companion = getattr(companion_class, "MODULE$")
    return getattr(companion, "org$apache$spark$deploy$yarn$ApplicationMaster$$master")()


def _is_registered(master: Any) -> bool:
    """Return whether the application master has registered with the resource manager."""
    field = master.getClass().getDeclaredField("registered")
    field.setAccessible(True)
    return bool(field.get(master))
