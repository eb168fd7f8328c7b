"""Turn the failures that a user can mend into one message."""

import errno
import re
from collections.abc import Iterator
from contextlib import contextmanager

from vulnspark.cluster.engines.engine import NeedsClassicError
from vulnspark.errors import InputError, VulnsparkError

_KEPT = "Finished stages are kept."
_ENGINE_GONE = re.compile(
    r"^py4j.*(Py4JNetworkError|Py4JError)|^builtins.ConnectionRefusedError|SparkContext (was|has been) shut ?down"
    r"|stopped SparkContext|Python worker exited unexpectedly"
    r"|RETRIES_EXCEEDED|StatusCode.(UNAVAILABLE|CANCELLED)|INVALID_HANDLE.(SESSION|OPERATION)_"
)


@contextmanager
def explained(run: object) -> Iterator[None]:
    try:
        yield
    except VulnsparkError:
        raise
    except Exception as error:
        if known := _explain(error, run):
            raise known from error
        raise


def _explain(error: Exception, run: object) -> VulnsparkError | None:
    said = str(error)
    if getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT) or re.search(
        "No space left|[Qq]uota.*xceeded", said
    ):
        return VulnsparkError(
            f"The disk is full: that of {run}, or Spark's own (SPARK_LOCAL_DIRS). Finished stages are kept; free some "
            "space and run the same command again."
        )
    if isinstance(error, PermissionError) or getattr(error, "errno", None) == errno.EROFS:
        return InputError(f"No permission to use {getattr(error, 'filename', None) or run}. Check its owner and mode.")
    if re.search("Resources exhausted|Failed to allocate additional", said):
        return NeedsClassicError(f"Sail ran out of memory. {_KEPT} Pass --engine spark, which works from disk.")
    if isinstance(error, MemoryError) or re.search(
        r"java.lang.OutOfMemoryError|^[\w.]*MemoryError\b", said, re.MULTILINE
    ):
        return VulnsparkError(
            f"Out of memory. {_KEPT} Run fewer tasks at once with --master local[N], or give Spark more "
            "(SPARK_DRIVER_MEMORY=12g, or spark-submit's --driver-memory and --executor-memory)."
        )
    if _ENGINE_GONE.search(f"{type(error).__module__}.{type(error).__name__}: {said}"):
        return VulnsparkError(
            f"The engine stopped before its work was done: it was killed, ran out of memory, or can no longer be "
            f"reached. {_KEPT} Run the same command again."
        )
    if (module := re.search(r"No module named '([\w.]+)'", said)) and not isinstance(error, ImportError):
        return VulnsparkError(f"The executors' Python lacks {module[1]}. Ship vulnspark to them: see docs/cluster.md.")
    if file := re.search(r"(?:while reading file|Could not read footer for file:?) (\S+?)\.?\s", said):
        return InputError(f"{file[1]} is truncated or damaged: Spark cannot read it. Download or copy it again.")
    return None
