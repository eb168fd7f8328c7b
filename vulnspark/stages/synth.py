"""The command `synth`: make seeded graphs from the paper's model, and dumps in the layout of libraries.io."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib.resources import as_file, files
from pathlib import Path

import numpy as np
import pandas as pd

from vulnspark.arrays.compiled import generator
from vulnspark.arrays.network import Network
from vulnspark.cluster.jobs import Cluster
from vulnspark.errors import InputError
from vulnspark.graph.bins import check_count
from vulnspark.model.cells import Cells
from vulnspark.model.paper.sampler import ChainPlan, PaperSampler
from vulnspark.model.paper.terms import PaperModel, Term
from vulnspark.rundir.location import LocalLocation, Location
from vulnspark.sources.lists import read_coefficients

PAPER_SIZES = [10_342] + [640] * 9
"""The number of nodes of each type. The paper gives none, so these are calibrated to give its number of edges."""

PAPER_COVARIATES = ["maturity", "popularity", "size"]

_LEVELS = 4
"""Each synthetic covariate has this many levels of equal size, as quartiles do."""


@contextmanager
def paper_estimates() -> Iterator[Path]:
    """Yield the path of the bundled file of the paper's estimates, in the form that --estimates takes."""
    with as_file(files("vulnspark") / "data" / "paper-estimates.csv") as path:
        yield path


def synthetic_graph(
    sizes: list[int], covariates: list[str], estimates: Location | None, seed: int
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the edges and the nodes of a graph that is drawn from the paper's model.

    `sizes` has the number of nodes of each type. `estimates` is a file of coefficients, and None means the paper's.
    """
    check_count(covariates)
    if min(sizes, default=0) < 1 or sum(sizes) < 2:
        raise InputError("--sizes needs the number of nodes of each type, and two nodes or more in all.")
    coefficients = _coefficients(estimates, covariates, sizes)
    rng = generator(seed, "synth")
    size = sum(sizes)
    types = rng.permutation(np.repeat(np.arange(len(sizes), dtype=np.int32), sizes))
    levels = np.empty((size, len(covariates)), np.int32, order="F")
    for column in range(len(covariates)):
        levels[:, column] = rng.permutation(size) % _LEVELS + 1

    model = PaperModel(Cells(tuple(covariates), levels), types, coefficients)
    drawn = PaperSampler(model, ChainPlan(), rng).draw()
    network = Network.of(size, drawn.source, drawn.target)

    names = np.char.mod(f"n%0{len(str(size))}d", np.arange(size))  # Zeros in front make the names sort by number.
    edges = pd.DataFrame({"source": names[network.source], "target": names[network.target]})
    nodes = pd.DataFrame({"id": names, "type": types + 1} | dict(zip(covariates, levels.T, strict=True)))
    return edges, nodes


def _coefficients(estimates: Location | None, covariates: list[str], sizes: list[int]) -> dict[Term, float]:
    """Return the coefficients in a file, or the paper's, once they are known to cover every pair of nodes."""
    if estimates is None:
        with paper_estimates() as published:
            return read_coefficients(LocalLocation(published), tuple(PAPER_COVARIATES), None, None)
    coefficients = read_coefficients(estimates, tuple(covariates), None, None)
    has_pairs = {"within": max(sizes) > 1, "between": len(sizes) > 1}
    for part in ("within", "between"):
        if has_pairs[part] and (part, "edges") not in coefficients and (part, "logn_edges") not in coefficients:
            raise InputError(f"{estimates} has no edges term for the {part} part. Add a row: {part},edges,VALUE")
    return coefficients


def write_graph(out: Location, sizes: list[int], covariates: list[str], estimates: Location | None, seed: int) -> str:
    """Write edges.csv and nodes.csv of a synthetic graph into an empty folder, and return a message that says so."""
    _require_empty(out)
    edges, nodes = synthetic_graph(sizes, covariates, estimates, seed)
    for name, frame in (("edges.csv", edges), ("nodes.csv", nodes)):
        with (out / name).creating() as path:
            frame.to_csv(path, index=False)
    return f"Wrote {len(nodes):,} nodes to {out / 'nodes.csv'} and {len(edges):,} edges to {out / 'edges.csv'}."


def write_dump(cluster: Cluster, out: Location, dependencies: int, platforms: list[str], seed: int) -> str:
    """Write a synthetic dump of about that many dependency rows into an empty folder, and return a message."""
    from vulnspark.cluster.scratch import Scratch
    from vulnspark.sources.librariesio.synthetic import write_synthetic_dump

    _require_empty(out)
    if dependencies < 1 or not platforms:
        raise InputError("A dump needs at least one of --dependencies and one --platform.")
    cluster.folder = out / "_scratch"
    try:
        projects = write_synthetic_dump(Scratch(cluster.engine, cluster.folder), out, dependencies, platforms, seed)
    finally:
        cluster.folder.delete()
    return f"Wrote a dump of {projects:,} projects and about {dependencies:,} dependency rows to {out}."


def _require_empty(out: Location) -> None:
    status = out.status()
    if status is not None and (not status.is_folder or out.entries()):
        raise InputError(f"{out} exists and is not empty, so it is left alone. Choose a new folder.")
