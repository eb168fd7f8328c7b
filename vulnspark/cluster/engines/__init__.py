"""Chooses and starts an engine: classic Spark, a Spark Connect server, or Sail.

`engine.Engine` is the interface, and `classic`, `connect` and `sail` implement it. Those three are imported only when
an engine starts, since importing pyspark is slow. docs/engines.md has the rules of the choice as a table.
"""

import os
from dataclasses import dataclass
from typing import TYPE_CHECKING

from vulnspark.cluster.engines.engine import Engine
from vulnspark.config.settings import Common
from vulnspark.errors import InputError

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

SAIL_SHARE = 0.5
"""The largest input that Sail is chosen for, as a share of the machine's memory. docs/benchmarks.md measures it."""

# Below this many bytes of input, a command ends too soon for Java's optimising compiler to pay.
_SMALL_INPUT_BYTES = 50 << 20


@dataclass
class Demands:
    """What is known of a command's work before its engine starts.

    Attributes:
        input_bytes: About how large the input is, as uncompressed text.
        classic: Whether the command has met something that Sail cannot do.
        one_off: Whether the process ends with this command, so that no later one will use its JVM.
    """

    input_bytes: float = 0
    classic: bool = False
    one_off: bool = False


def start(settings: Common, borrowed: "SparkSession | None", demands: Demands) -> Engine:
    """Start and return the engine that suits a command. `borrowed` is the caller's own session, if there is one."""
    from vulnspark.cluster.engines import classic, connect, sail

    _refuse_conflicts(settings, borrowed)
    if settings.engine == "sail":
        return sail.Sail()
    if settings.remote:
        return connect.Connect(settings.remote, None)
    if connect.is_connect(borrowed):
        return connect.Connect(None, borrowed)

    if borrowed is None and not settings.master:
        # The command names no engine, but the process may already have a Connect session or a server's address.
        if running_session := connect.running_session():
            return connect.Connect(None, running_session)
        remote = os.environ.get("SPARK_REMOTE")
        if remote and not classic.is_running():
            return connect.Connect(remote, None)

    if borrowed is not None or _needs_classic(settings, demands):
        short_lived = demands.one_off and demands.input_bytes < _SMALL_INPUT_BYTES
        return classic.Classic(settings, borrowed, short_lived)
    return sail.Sail()


def _refuse_conflicts(settings: Common, borrowed: "SparkSession | None") -> None:
    """Raise an `InputError` if the command asks for two different engines."""
    if settings.engine == "sail":
        conflicts = _classic_only_flags(settings)
        if settings.remote:
            conflicts.append("--remote")
        if borrowed:
            conflicts.append("a Spark session or DataFrame")
        if conflicts:
            raise InputError(f"--engine sail runs inside this process, so it cannot go with {conflicts[0]}. Drop one.")
    if settings.remote and settings.master:
        raise InputError("--remote cannot go with --master. Drop one.")
    if settings.remote and borrowed:
        raise InputError("--remote cannot go with a Spark session. Drop one.")


def _classic_only_flags(settings: Common) -> list[str]:
    """Return those of the command's flags that only classic Spark can honour."""
    flags = []
    if settings.master:
        flags.append("--master")
    if settings.graphframes_jars:
        flags.append("--graphframes-jars")
    if settings.graphframes == "always":
        flags.append("--graphframes always")
    return flags


def _needs_classic(settings: Common, demands: Demands) -> bool:
    """Return whether a command that has no session and no Connect server must run on classic Spark, and not on Sail."""
    from vulnspark.cluster.engines import classic, machine, sail

    return bool(
        settings.engine == "spark"
        or demands.classic
        or _classic_only_flags(settings)
        or classic.is_running()
        or demands.input_bytes > SAIL_SHARE * machine.memory()
        or sail.why_unavailable()
    )
