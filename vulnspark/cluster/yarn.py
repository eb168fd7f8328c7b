"""End a driver that YARN runs, when another attempt would fail the same way."""

import os
from contextlib import suppress
from typing import Any


def fail_for_good(message: str) -> None:
    """Tell the resource manager that the application has failed, which Spark would do only on its last attempt.

    The message then reaches spark-submit's output too, and not the container's log alone. Anywhere else, and on a
    Spark whose application master is built otherwise, nothing happens.
    """
    if "PYSPARK_GATEWAY_PORT" not in os.environ or "CONTAINER_ID" not in os.environ:
        return
    with suppress(Exception):
        from pyspark import SparkContext

        SparkContext._ensure_initialized()
        jvm: Any = SparkContext._jvm
        holder = getattr(getattr(jvm.org.apache.spark.deploy.yarn, "ApplicationMaster$"), "MODULE$")
        if (master := getattr(holder, "org$apache$spark$deploy$yarn$ApplicationMaster$$master")()) is not None:
            if not _is_registered(master):
                SparkContext.getOrCreate()  # it registers with the resource manager only once there is one
            master.unregister(jvm.org.apache.hadoop.yarn.api.records.FinalApplicationStatus.FAILED, message)


def _is_registered(master: Any) -> bool:
    field = master.getClass().getDeclaredField("registered")
    field.setAccessible(True)
    return bool(field.get(master))
