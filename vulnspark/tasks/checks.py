"""Fit checks: the same measures on the observed graph and on each draw."""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from vulnspark.arrays import Array
from vulnspark.arrays.network import Network
from vulnspark.contagion.paths import Paths
from vulnspark.contagion.reach import Reach, mean_systemicness
from vulnspark.contagion.samples import Sampling
from vulnspark.errors import RunawayError
from vulnspark.model.paper.terms import PaperModel
from vulnspark.tasks.draws import Chain, Simulation, fresh_seed

Measure = tuple[str, str]  # (check, item); a sufficient statistic is (part, term)

_DEGREE_EDGES = np.array([*range(11), 16, 32, 64, 256, 1024])
_DEGREE_BINS = [
    *(str(low) if high == low + 1 else f"{low}-{high - 1}" for low, high in pairwise(_DEGREE_EDGES)),
    f"{_DEGREE_EDGES[-1]}+",
]
BADLY = 2.0
HUBS_BADLY = 3.0


class Measured(NamedTuple):
    """A row of `values` per draw, in the order of `Checks.measure`."""

    values: Array
    independent: bool
    proposed: int
    accepted: int
    trace: Array


@dataclass(frozen=True)
class Checks:
    """`yardsticks` has, for each model, the types and covariates under which its statistics are counted."""

    simulation: Simulation
    yardsticks: dict[str, PaperModel]
    steps: int
    sampling: Sampling

    def measure(self, model: str, network: Network, systemicness: Array) -> dict[Measure, float]:
        measures = self.yardsticks[model].statistics(network)
        for check, degree in (("in_degree", network.in_degree()), ("out_degree", network.out_degree())):
            counts = np.bincount(np.searchsorted(_DEGREE_EDGES, degree, "right") - 1, minlength=len(_DEGREE_BINS))
            measures |= {(check, label): count for label, count in zip(_DEGREE_BINS, counts, strict=True)}
            measures["hubs", f"max_{check}"] = degree.max()
        measures |= {("systemicness", f"k{k}"): mean for k, mean in enumerate(systemicness, 1)}
        observed = self.simulation.observed
        return measures | {("overlap", "repeated_edges"): network.shared_with(observed).sum() / observed.edges}


def check_chain(checks: Checks, chain: Chain) -> Measured | str:
    """A chain that runs away gives its reason instead."""
    rng, rows = checks.simulation.stream(chain, "counts"), []
    try:
        sampler = checks.simulation.sampler(chain)
        sampler.watch(chain.draws)
        for _ in range(chain.draws):
            network = sampler.draw()
            systemicness = mean_systemicness(
                Reach(Paths.collapsed(network), checks.steps), checks.sampling, fresh_seed(rng)
            )[0]
            rows.append(list(checks.measure(chain.network, network, systemicness).values()))
    except RunawayError as error:
        return str(error)
    return Measured(
        np.array(rows, float), sampler.independent, sampler.proposed, sampler.accepted, np.array(sampler.trace)
    )


def misfit(
    model: str, measure: str, risks: tuple[float, float], hubs: tuple[float, float], has_parts: bool = False
) -> str | None:
    """A warning if the model misses mean systemicness or the largest in-degree badly. Pairs are (model, observed)."""
    faults = []
    if max(risks) > BADLY * min(risks):
        way = f"overstates it {risks[0] / risks[1]:,.1f} times" if risks[0] > risks[1] > 0 else "misses it"
        faults.append(
            f"mean {measure} systemicness is {risks[0]:,.1f} in its networks and "
            f"{risks[1]:,.1f} {'in the collapsed graph' if has_parts else 'observed'}, so it {way}"
        )
    if hubs[1] > HUBS_BADLY * hubs[0] + 5:
        faults.append(f"it has no hubs: its largest in-degree is {hubs[0]:,.0f}, against {hubs[1]:,.0f} observed")
    if not faults:
        return None
    return f"The {model} model does not resemble this graph: {'; '.join(faults)}. Do not decide on its results."
