"""The benchmark on PyPI's metadata, from a table of four million releases to ranked packages and the best lists."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import pyarrow.compute as pc
import pyarrow.parquet as pq
from packaging.requirements import InvalidRequirement, Requirement

from benchmarks.measure import Row, command, gigabytes, real_data, timed


def rows(folder: Path) -> Iterator[Row]:
    """Yield the rows on PyPI, or nothing if the data set is not at hand."""
    data = real_data("pypi-releases")
    if not data:
        return
    table = data / "releases.parquet"
    run = folder / "pypi"
    usages = [
        command("ingest", table, "--python", "3.11", "--out", run),
        command("risk", run),
        command("policy", run, "--policies", "best"),
    ]
    seconds = sum(usage.seconds for usage in usages)
    memory = max(usage.memory for usage in usages)
    yield Row(
        work=f"PyPI's 4 million releases to ranked packages and the best lists, in {gigabytes(memory)}",
        baseline="one core's read, with each distinct requirement parsed once",
        ours=seconds,
        theirs=timed(lambda: _bare_parse(table)).seconds,
        target=1 / 10,
    )
    yield Row.against_limit("The same", seconds, limit=300)


def _bare_parse(path: Path) -> None:
    """Read the table, parse each distinct requirement, and discard the result."""
    requirements = pc.list_flatten(pq.read_table(path, use_threads=False)["requires_dist"])
    for text in pc.unique(requirements).to_pylist():
        with suppress(InvalidRequirement):
            Requirement(text)
