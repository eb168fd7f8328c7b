"""Tell a fleet's applications from its packages."""

import pyarrow.compute as pc

from vulnspark.arrays import Mask
from vulnspark.rundir.reader import RunReader

APPLICATION = "application"
"""The value in the nodes' column `platform` that marks an application."""


def applications_of(run: RunReader) -> Mask | None:
    """Return which nodes are applications, or None if the run is of a kind that has none."""
    if not run.kind.has_applications:
        return None
    platforms = run.arrow("nodes", ["platform"])["platform"]
    return pc.equal(platforms, APPLICATION).to_numpy()


def count_applications(run: RunReader) -> int:
    """Return how many of the nodes are applications."""
    return run.record("quality").rows if run.kind.has_applications else 0
