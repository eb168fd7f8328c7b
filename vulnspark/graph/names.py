"""Find the nodes of a stored run by name. `exposure/names.py` does the searching."""

from functools import partial

from vulnspark.exposure.names import NameFinder
from vulnspark.rundir.kind import RunKind
from vulnspark.rundir.reader import RunReader


class NameIndex(NameFinder):
    """Looks up a run's nodes by name. It reads the table `packages` only when a search needs it."""

    def __init__(self, run: RunReader) -> None:
        names = run.arrow("nodes", ["name"])["name"].combine_chunks()
        read_packages = partial(run.arrow, "packages") if run.kind.has_packages else None
        super().__init__(names, read_packages, is_fleet=run.kind is RunKind.FLEET)
