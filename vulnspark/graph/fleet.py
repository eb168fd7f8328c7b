"""A run of SBOMs, in which only applications count as dependents."""

import pyarrow.compute as pc

from vulnspark.arrays import Array
from vulnspark.rundir.reader import RunReader

APPLICATION, QUALITY = "application", "quality"


def is_fleet(run: RunReader) -> bool:
    return QUALITY in run.tables


def applications_of(run: RunReader) -> Array | None:
    """Which nodes are applications; None unless the run is of a fleet."""
    return pc.equal(run.arrow("nodes", ["platform"])["platform"], APPLICATION).to_numpy() if is_fleet(run) else None
