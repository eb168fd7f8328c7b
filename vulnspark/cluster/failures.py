"""Turns failures that a user can mend, such as a full disk or a missing permission, into one clear message.

An exception from Spark, Hadoop, Java or Sail usually reaches Python as a long text with a stack trace, and without a
type that tells its cause. So this module recognises those texts by pattern. What it does not recognise is raised as
it is, with its traceback.

The class of the new error matters. An `InputError` ends the command with status 2, which tells YARN and Airflow not to
try again. A passing state of the cluster is a plain `VulnsparkError`, which they do retry.
"""

import errno
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from vulnspark.cluster.engines.engine import NeedsClassicError
from vulnspark.errors import InputError, VulnsparkError

# A sentence of each message after which the same command can be run again.
_STAGES_ARE_KEPT = "Finished stages are kept."

# How py4j, Spark and gRPC say that the engine is gone. It is matched against "module.ExceptionClass: text".
_ENGINE_STOPPED = re.compile(
    r"^py4j.*(Py4JNetworkError|Py4JError)|^builtins.ConnectionRefusedError|SparkContext (was|has been) shut ?down"
    r"|stopped SparkContext|Python worker exited unexpectedly"
    r"|RETRIES_EXCEEDED|StatusCode.(UNAVAILABLE|CANCELLED)|INVALID_HANDLE.(SESSION|OPERATION)_"
)


class _HadoopFailure(NamedTuple):
    """A failure of Hadoop's file systems, and the error to raise in its place.

    `pattern` is searched for in the exception's text. In `message`, {place} is the path or URI in use, {detail} is what
    the pattern captured, and {bucket} is that detail if there is one, or else the place.
    """

    pattern: str
    error_class: type[VulnsparkError]
    message: str


# The first that matches is taken, so a specific pattern stands before a general one.
_HADOOP_FAILURES = [
    _HadoopFailure(
        r"SafeModeException|is in safe mode",
        VulnsparkError,
        "HDFS is in safe mode, so {place} cannot be written. Wait until it leaves that mode "
        "(hdfs dfsadmin -safemode wait).",
    ),
    _HadoopFailure(
        r"[DN]SQuotaExceededException: ([^\n]*)",
        VulnsparkError,
        "HDFS will store no more in {place}: {detail}. Finished stages are kept; free some space, or have the quota "
        "raised.",
    ),
    _HadoopFailure(
        r"AccessControlException\)?: ([^\n]*)",
        InputError,
        "No permission on HDFS ({detail}). Use a folder of your own, or have its owner grant access.",
    ),
    _HadoopFailure(
        r"NoAuthWithAWSException|No AWS Credentials",
        InputError,
        "There are no credentials for {place}. Set fs.s3a.access.key and fs.s3a.secret.key, or a credentials provider.",
    ),
    _HadoopFailure(
        r"AccessDeniedException: `?(\w+://[^\s']+?)'?: ",
        InputError,
        "No permission to use {detail}. Check the credentials and the bucket's policy.",
    ),
    _HadoopFailure(
        r"UnknownStoreException: `?(\w+://[^/\s']+)|NoSuchBucket",
        InputError,
        "The bucket of {bucket} does not exist. Make it, or check its name and the endpoint.",
    ),
    _HadoopFailure(
        r'No FileSystem for scheme:? "?s3n?\b',
        InputError,
        "Spark reads S3 by the scheme s3a here, so it cannot reach {place}. Begin it with s3a://.",
    ),
    _HadoopFailure(
        r"(?:ClassNotFoundException|NoClassDefFoundError): (?:Class )?(?:org.apache.hadoop.fs.s3a|software.amazon)",
        InputError,
        "Spark lacks the S3 connector that {place} needs. Pass spark-submit --packages "
        "org.apache.hadoop:hadoop-aws:VERSION, with the version of the hadoop-client jars that Spark has.",
    ),
    _HadoopFailure(
        r'No FileSystem for scheme:? "?(\w+)|ClassNotFoundException: Class (\S+FileSystem) not found',
        InputError,
        "Spark lacks the connector that {place} needs ({detail}). Check the scheme, or pass the connector's jar as "
        "spark-submit's --jars.",
    ),
    _HadoopFailure(
        r"Incomplete HDFS URI, no host",
        InputError,
        "{place} names no name node, and there is no default file system. Write hdfs://HOST:PORT/..., or set "
        "HADOOP_CONF_DIR to the cluster's settings.",
    ),
    _HadoopFailure(
        r"java.net.UnknownHostException: (\S+)|Call From \S+ to (\S+) failed on connection",
        VulnsparkError,
        "{detail} does not answer, so {place} cannot be reached. Check its host and port, and HADOOP_CONF_DIR.",
    ),
    _HadoopFailure(
        r"getSubject is (?:not )?supported",
        VulnsparkError,
        "This Java is too new for Spark. Point JAVA_HOME at Java 17.",
    ),
]


@contextmanager
def explained(place: object) -> Iterator[None]:
    """Raise a `VulnsparkError` in place of any exception from the block whose cause is known.

    `place` is the path or URI that the block works on. The messages name it.
    """
    try:
        yield
    except VulnsparkError:
        raise
    except Exception as error:
        explanation = (
            _explain_hadoop_failure(error, place)
            or _explain_disk_failure(error, place)
            or _explain_lack_of_memory(error)
            or _explain_engine_failure(error)
        )
        if explanation is None:
            raise
        raise explanation from error


def _explain_hadoop_failure(error: Exception, place: object) -> VulnsparkError | None:
    """Return the error for a failure of HDFS, an object store or Hadoop's login, or None if it is something else."""
    text = str(error)
    for failure in _HADOOP_FAILURES:
        if match := re.search(failure.pattern, text):
            detail = next((group for group in match.groups() if group), "")
            return failure.error_class(failure.message.format(detail=detail, place=place, bucket=detail or place))
    return None


def _explain_disk_failure(error: Exception, place: object) -> VulnsparkError | None:
    """Return the error for a disk that is full or may not be used, or None if it is something else."""
    code = getattr(error, "errno", None)
    if code in (errno.ENOSPC, errno.EDQUOT) or re.search("No space left|[Qq]uota.*xceeded", str(error)):
        return VulnsparkError(
            f"The disk is full: that of {place}, or Spark's own (SPARK_LOCAL_DIRS). Finished stages are kept; free "
            "some space and run the same command again."
        )
    if isinstance(error, PermissionError) or code == errno.EROFS:
        path = getattr(error, "filename", None) or place
        return InputError(f"No permission to use {path}. Check its owner and mode.")
    return None


def _explain_lack_of_memory(error: Exception) -> VulnsparkError | None:
    """Return the error for Sail, Java or Python running out of memory, or None if it is something else."""
    text = str(error)
    if re.search("Resources exhausted|Failed to allocate additional", text):
        return NeedsClassicError(
            "Sail ran out of memory", remedy=f"{_STAGES_ARE_KEPT} Pass --engine spark, which works from disk."
        )
    reported_by_engine = re.search(r"java.lang.OutOfMemoryError|^[\w.]*MemoryError\b", text, re.MULTILINE)
    if isinstance(error, MemoryError) or reported_by_engine:
        return VulnsparkError(
            f"Out of memory. {_STAGES_ARE_KEPT} Run fewer tasks at once with --master local[N], or give Spark more "
            "(SPARK_DRIVER_MEMORY=12g, or spark-submit's --driver-memory and --executor-memory)."
        )
    return None


def _explain_engine_failure(error: Exception) -> VulnsparkError | None:
    """Return the error for an engine that died, lacks a module or cannot read a file, or None for anything else."""
    text = str(error)
    if _ENGINE_STOPPED.search(f"{type(error).__module__}.{type(error).__name__}: {text}"):
        return VulnsparkError(
            "The engine stopped before its work was done: it was killed, ran out of memory, or can no longer be "
            f"reached. {_STAGES_ARE_KEPT} Run the same command again."
        )

    # A real ImportError comes from this process. One from an executor arrives as text inside Spark's exception.
    missing_module = re.search(r"No module named '([\w.]+)'", text)
    if missing_module and not isinstance(error, ImportError):
        return VulnsparkError(
            f"The executors' Python lacks {missing_module[1]}. Ship vulnspark to them: see docs/cluster.md."
        )

    damaged_file = re.search(r"(?:while reading file|Could not read footer for file:?) (\S+?)\.?\s", text)
    if damaged_file:
        return InputError(
            f"{damaged_file[1]} is truncated or damaged: Spark cannot read it. Download or copy it again."
        )
    return None
