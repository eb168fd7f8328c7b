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

# What Hadoop says, and our line for it. Bad input is not worth a retry, and a passing state of the cluster is.
_FILE_SYSTEM: list[tuple[str, type[VulnsparkError], str]] = [
    (
        r"SafeModeException|is in safe mode",
        VulnsparkError,
        "HDFS is in safe mode, so {place} cannot be written. Wait until it leaves that (hdfs dfsadmin -safemode wait).",
    ),
    (
        r"[DN]SQuotaExceededException: ([^\n]*)",
        VulnsparkError,
        "HDFS refuses more in {place}: {0}. Finished stages are kept; free some space, or have the quota raised.",
    ),
    (
        r"AccessControlException\)?: ([^\n]*)",
        InputError,
        "No permission on HDFS ({0}). Use a folder of your own, or have its owner grant access.",
    ),
    (
        r"NoAuthWithAWSException|No AWS Credentials",
        InputError,
        "There are no credentials for {place}. Set fs.s3a.access.key and fs.s3a.secret.key, or a credentials provider.",
    ),
    (
        r"AccessDeniedException: `?(\w+://[^\s']+?)'?: ",
        InputError,
        "No permission to use {0}. Check the credentials and the bucket's policy.",
    ),
    (
        r"UnknownStoreException: `?(\w+://[^/\s']+)|NoSuchBucket",
        InputError,
        "The bucket of {bucket} does not exist. Make it, or check its name and the endpoint.",
    ),
    (
        r'No FileSystem for scheme:? "?s3n?\b',
        InputError,
        "Spark reads S3 by the scheme s3a here, so it cannot reach {place}. Begin it with s3a://.",
    ),
    (
        r"(?:ClassNotFoundException|NoClassDefFoundError): (?:Class )?(?:org.apache.hadoop.fs.s3a|software.amazon)",
        InputError,
        "Spark lacks the S3 connector that {place} needs. Pass spark-submit --packages "
        "org.apache.hadoop:hadoop-aws:VERSION, with the version of the hadoop-client jars that Spark has.",
    ),
    (
        r'No FileSystem for scheme:? "?(\w+)|ClassNotFoundException: Class (\S+FileSystem) not found',
        InputError,
        "Spark lacks the connector that {place} needs ({0}). Check the scheme, or pass its jar as spark-submit's "
        "--jars.",
    ),
    (
        r"Incomplete HDFS URI, no host",
        InputError,
        "{place} names no name node, and there is no default file system. Write hdfs://HOST:PORT/..., or set "
        "HADOOP_CONF_DIR to the cluster's settings.",
    ),
    (
        r"java.net.UnknownHostException: (\S+)|Call From \S+ to (\S+) failed on connection",
        VulnsparkError,
        "{0} does not answer, so {place} cannot be reached. Check its host and port, and HADOOP_CONF_DIR.",
    ),
    (
        r"getSubject is (?:not )?supported",
        VulnsparkError,
        "This Java is too new for Spark. Point JAVA_HOME at Java 17.",
    ),
]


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
    for pattern, kind, message in _FILE_SYSTEM:
        if found := re.search(pattern, said):
            cause = next(filter(None, found.groups()), "")
            return kind(message.format(cause, place=run, bucket=cause or run))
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
        return NeedsClassicError(
            "Sail ran out of memory", remedy=f"{_KEPT} Pass --engine spark, which works from disk."
        )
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
