"""`synth`: seeded graphs from the paper's model, and dumps in the layout of libraries.io."""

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
from vulnspark.model.paper.terms import PaperModel
from vulnspark.rundir.location import LocalLocation, Location
from vulnspark.sources.lists import read_coefficients

# The paper gives no type sizes. These are our calibration: with uniform quartiles they give its edge count.
PAPER_SIZES = [10_342] + [640] * 9
PAPER_COVARIATES = ["maturity", "popularity", "size"]


@contextmanager
def paper_estimates() -> Iterator[Path]:
    """The coefficients of the paper's table of estimates, as a file for --estimates."""
    with as_file(files("vulnspark") / "data" / "paper-estimates.csv") as path:
        yield path


def synthetic_graph(
    sizes: list[int], covariates: list[str], estimates: Location | None, seed: int
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Edges and nodes drawn from the model, by default at the paper's estimates. Covariates have four even levels."""
    check_count(covariates)
    if min(sizes, default=0) < 1 or sum(sizes) < 2:
        raise InputError("--sizes needs the number of nodes of each type, and two nodes or more in all.")
    with paper_estimates() as published:
        coefficients = read_coefficients(
            estimates or LocalLocation(published), tuple(covariates if estimates else PAPER_COVARIATES), None, None
        )
    for part, has_pairs in (("within", max(sizes) > 1), ("between", len(sizes) > 1)):
        if has_pairs and not {(part, "edges"), (part, "logn_edges")} & set(coefficients):
            raise InputError(f"{estimates} has no edges term for the {part} part. Add a row: {part},edges,VALUE")
    rng, size = generator(seed, "synth"), sum(sizes)
    types = rng.permutation(np.repeat(np.arange(len(sizes), dtype=np.int32), sizes))
    levels = np.array([rng.permutation(size) % 4 + 1 for _ in covariates], np.int32).reshape(-1, size).T
    drawn = PaperSampler(PaperModel(Cells(tuple(covariates), levels), types, coefficients), ChainPlan(), rng).draw()
    network, names = Network.of(size, drawn.source, drawn.target), np.char.mod(f"n%0{len(str(size))}d", np.arange(size))
    nodes = pd.DataFrame({"id": names, "type": types + 1} | dict(zip(covariates, levels.T, strict=True)))
    return pd.DataFrame({"source": names[network.source], "target": names[network.target]}), nodes


def write_graph(out: Location, sizes: list[int], covariates: list[str], estimates: Location | None, seed: int) -> str:
    _require_empty(out)
    edges, nodes = synthetic_graph(sizes, covariates, estimates, seed)
    for name, frame in (("edges.csv", edges), ("nodes.csv", nodes)):
        with (out / name).creating() as path:
            frame.to_csv(path, index=False)
    return f"Wrote {len(nodes):,} nodes to {out / 'nodes.csv'} and {len(edges):,} edges to {out / 'edges.csv'}."


def write_dump(cluster: Cluster, out: Location, dependencies: int, platforms: list[str], seed: int) -> str:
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
    if (status := out.status()) and (not status.is_folder or out.entries()):
        raise InputError(f"{out} exists and is not empty, so it is left alone. Choose a new folder.")
