"""Fit checks: the same measures on the observed graph and on each draw."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from vulnspark.arrays import Array
from vulnspark.arrays.network import Network
from vulnspark.contagion.paths import Paths
from vulnspark.contagion.reach import Reach, mean_systemicness
from vulnspark.contagion.samples import Sampling
from vulnspark.contagion.shape import FURTHEST, distance_shares, shared_dependencies
from vulnspark.model.paper.terms import PaperModel
from vulnspark.notes.simulation import Misfit, Miss, UntunedMisfit
from vulnspark.tasks.draws import Chain, Simulation, fresh_seed, or_runaway

Check = tuple[str, str]  # (check, item); a sufficient statistic is (part, term)

_DEGREE_EDGES = np.array([*range(11), 16, 32, 64, 256, 1024])
_SHARED_EDGES = np.array([0, 1, 2, 3, 5, 9, 17])
PROTECTED, SHARED, FAR = ("protected", "top_1_percent"), ("shared", "mean"), ("distance", f"6-{FURTHEST}")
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

    @cached_property
    def hubs(self) -> Array:
        """The observed graph's most depended-on 1%."""
        observed = self.simulation.observed
        return np.argsort(-observed.in_degree(), kind="stable")[: max(1, observed.size // 100)]

    def measure(self, model: str, network: Network, sampling: Sampling, seed: int) -> dict[Check, float]:
        """Of the observed graph, or of a draw. There are many draws, so their further counts get less work each."""
        measures, observed, paths = (
            self.yardsticks[model].statistics(network),
            self.simulation.observed,
            Paths.collapsed(network),
        )
        for check, degree in (("in_degree", network.in_degree()), ("out_degree", network.out_degree())):
            measures |= _histogram(check, degree, _DEGREE_EDGES)
            measures["hubs", f"max_{check}"] = degree.max()
        systemicness = mean_systemicness(Reach(paths, self.steps), sampling, seed)[0]
        measures |= {("systemicness", f"k{k}"): mean for k, mean in enumerate(systemicness, 1)}
        measures["overlap", "repeated_edges"] = network.shared_with(observed).sum() / observed.edges
        brief = sampling if network is observed or sampling.work == np.inf else Sampling(sampling.work / 8)
        measures[PROTECTED] = mean_systemicness(Reach(paths.without(self.hubs), self.steps), brief, seed)[0][-1]
        shared = shared_dependencies(network)
        measures |= {
            item: count / max(1, len(shared)) for item, count in _histogram("shared", shared, _SHARED_EDGES).items()
        }
        measures[SHARED] = shared.sum() / max(1, len(shared))
        distances = distance_shares(network, brief, seed)
        measures |= {("distance", str(steps)): share for steps, share in enumerate(distances, 1)}
        return measures | {FAR: distances[5:].sum()}


def _histogram(check: str, values: Array, edges: Array) -> dict[Check, float]:
    labels = [*(str(low) if high == low + 1 else f"{low}-{high - 1}" for low, high in pairwise(edges)), f"{edges[-1]}+"]
    counts = np.bincount(np.searchsorted(edges, values, "right") - 1, minlength=len(labels))
    return {(check, label): count for label, count in zip(labels, counts, strict=True)}


def is_tuned(model: str, measure: Check) -> bool:
    """Whether the model was fitted or chosen to match it, or what it follows from."""
    check, item = measure
    if model != "layered":
        return check in ("within", "between") and (model, item) != ("no_externality", "twopath")
    return check in ("in_degree", "out_degree", "hubs", "systemicness", "overlap") or measure in [
        ("distance", str(steps)) for steps in range(1, 6)
    ]


def untuned_misfit(model: str, pairs: dict[Check, tuple[float, float, float]]) -> UntunedMisfit | None:
    """A warning if the model misses a check that it was not tuned on by `BADLY`, and by more than its draws vary.

    Each of `pairs` has the draws' mean and standard deviation, and the observed value.
    """

    def miss(check: Check) -> Miss | None:
        mean, spread, seen = pairs[check]
        is_far = max(mean, seen) > BADLY * min(mean, seen) and abs(mean - seen) > 3 * spread
        return Miss(mean, seen) if is_far else None

    misses = [miss(PROTECTED), miss(SHARED), miss(FAR)]
    return UntunedMisfit(model, *misses) if any(misses) else None


@or_runaway
def check_chain(checks: Checks, chain: Chain) -> Measured:
    rng, rows = checks.simulation.stream(chain, "counts"), []
    sampler = checks.simulation.sampler(chain)
    sampler.watch(chain.draws)
    for _ in range(chain.draws):
        rows.append(list(checks.measure(chain.network, sampler.draw(), checks.sampling, fresh_seed(rng)).values()))
    return Measured(
        np.array(rows, float), sampler.independent, sampler.proposed, sampler.accepted, np.array(sampler.trace)
    )


def misfit(
    model: str,
    steps: int,
    risks: tuple[float, float],
    hubs: tuple[float, float],
    collapsed: bool = False,
    weighted: bool = False,
) -> Misfit | None:
    """A warning if the model misses mean systemicness or the largest in-degree badly. Pairs are (model, observed)."""
    risk_miss = Miss(*risks) if max(risks) > BADLY * min(risks) else None
    hub_miss = Miss(*hubs) if hubs[1] > HUBS_BADLY * hubs[0] + 5 else None
    return Misfit(model, steps, weighted, collapsed, risk_miss, hub_miss) if risk_miss or hub_miss else None
