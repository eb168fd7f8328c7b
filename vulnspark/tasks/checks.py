"""Fit checks: the same measures are taken of the observed graph and of each network drawn from a model.

This module takes the measures, and decides when a model misses them badly enough for a warning. A model is bound to
match the measures that it was tuned on, which are those that it was fitted or chosen by. So three further measures,
`PROTECTED`, `SHARED` and `FAR`, are kept out of all fitting.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from vulnspark.arrays import FloatArray, IntArray
from vulnspark.arrays.network import Network
from vulnspark.contagion.paths import Paths
from vulnspark.contagion.reach import Reach, mean_systemicness
from vulnspark.contagion.samples import Sampling
from vulnspark.contagion.shape import FURTHEST, distance_shares, shared_dependencies
from vulnspark.model.paper.terms import PaperModel
from vulnspark.notes.simulation import Misfit, Miss, UntunedMisfit
from vulnspark.tasks.draws import Chain, Simulation, fresh_seed, or_runaway

Measure = tuple[str, str]
"""The name of a measure, as the columns `check` and `item` of the table `checks`. Each `Term` is one too."""

STATISTIC_CHECKS = ("within", "between")
"""The checks whose items are the sufficient statistics of the paper's model."""

_NEAR_STEPS = 5
"""The longest distance, in steps, that the layered model is tuned on."""

LARGEST_IN_DEGREE = ("hubs", "max_in_degree")
"""The measure of the number of direct dependents of the most depended-on node."""

PROTECTED = ("protected", "top_1_percent")
"""The measure of the mean systemicness that is left once the observed graph's most depended-on 1% is protected."""

SHARED = ("shared", "mean")
"""The measure of the mean number of dependencies that the two ends of an edge have in common."""

FAR = ("distance", f"{_NEAR_STEPS + 1}-{FURTHEST}")
"""The measure of the share of the pairs of nodes that are more than five steps apart, and at most `FURTHEST`."""

MISFIT_FACTOR = 2.0
"""The factor by which a model must miss a measure, in either direction, to get a warning."""

HUB_MISFIT_FACTOR = 3.0
"""The factor by which a model's largest in-degree must fall short of the observed one to get a warning."""

_HUB_ALLOWANCE = 5
"""The further dependents by which it may fall short, so that chance in a small graph gives no warning."""

_DEGREE_BINS = np.array([*range(11), 16, 32, 64, 256, 1024])
"""The lowest degree in each bin of the degree histograms."""

_SHARED_BINS = np.array([0, 1, 2, 3, 5, 9, 17])
"""The lowest number in each bin of the histogram of shared dependencies."""


class MeasuredChain(NamedTuple):
    """The result of one task: the measures of a chain's draws, and what is needed to judge the chain.

    Attributes:
        values: A row per draw, with a column per measure in the order of `Checks.measure`.
        independent: Whether the draws are independent of each other.
        proposed: The steps that the chain took.
        accepted: The steps that changed a link.
        trace: The within-type statistics over time, with a row per point. It may be empty.
    """

    values: FloatArray
    independent: bool
    proposed: int
    accepted: int
    trace: FloatArray


class Comparison(NamedTuple):
    """A measure's mean and standard deviation over a model's draws, beside its value in the observed graph."""

    mean: float
    std_dev: float
    observed: float


@dataclass(frozen=True)
class Checks:
    """What the tasks of `simulate` share.

    Attributes:
        simulation: The observed graph and the models.
        statistic_models: For each model, the paper's model under whose types its sufficient statistics are counted.
            That is the model itself, except for the layered model, which has no types.
        steps: The largest k for which k-step systemicness is measured.
        sampling: How the counts of each drawn network are sampled.
    """

    simulation: Simulation
    statistic_models: dict[str, PaperModel]
    steps: int
    sampling: Sampling

    @cached_property
    def hubs(self) -> IntArray:
        """The 1% of the nodes with the most direct dependents in the observed graph."""
        observed = self.simulation.observed
        by_falling_in_degree = np.argsort(-observed.in_degree(), kind="stable")
        return by_falling_in_degree[: max(1, observed.size // 100)]

    def measure(self, model: str, network: Network, sampling: Sampling, seed: int) -> dict[Measure, float]:
        """Return all measures of the observed graph, or of a draw from the named model, always in the same order."""
        observed = self.simulation.observed
        paths = Paths.collapsed(network)
        # There are many draws, so the counts that matter less get less work in each, unless they must be exact.
        needs_full_work = network is observed or sampling.work == np.inf
        lighter_sampling = sampling if needs_full_work else Sampling(sampling.work / 8)

        measures = self.statistic_models[model].statistics(network)
        measures |= _degree_measures(network)
        for k, mean in enumerate(self._mean_systemicness(paths, sampling, seed), start=1):
            measures["systemicness", f"k{k}"] = mean
        measures["overlap", "repeated_edges"] = network.shared_with(observed).sum() / observed.edges
        measures[PROTECTED] = self._mean_systemicness(paths.without(self.hubs), lighter_sampling, seed)[-1]
        measures |= _shared_dependency_measures(network)
        measures |= _distance_measures(network, lighter_sampling, seed)
        return measures

    def _mean_systemicness(self, paths: Paths, sampling: Sampling, seed: int) -> FloatArray:
        """Return the mean k-step systemicness for each k from 1 to `steps`."""
        means, _errors = mean_systemicness(Reach(paths, self.steps), sampling, seed)
        return means


@or_runaway
def check_chain(checks: Checks, chain: Chain) -> MeasuredChain:
    """Draw a chain's networks and measure each. This is one task of `simulate`."""
    rng = checks.simulation.rng_for(chain, "counts")
    sampler = checks.simulation.sampler(chain)
    sampler.start_trace(chain.draws)
    rows = []
    for _ in range(chain.draws):
        measures = checks.measure(chain.network, sampler.draw(), checks.sampling, fresh_seed(rng))
        rows.append(list(measures.values()))
    return MeasuredChain(
        np.array(rows, float), sampler.independent, sampler.proposed, sampler.accepted, np.array(sampler.trace)
    )


def _degree_measures(network: Network) -> dict[Measure, float]:
    """Return the number of nodes in each bin of in-degree and of out-degree, and the largest of each degree."""
    measures = {}
    for check, degree in (("in_degree", network.in_degree()), ("out_degree", network.out_degree())):
        for label, nodes in _histogram(degree, _DEGREE_BINS).items():
            measures[check, label] = float(nodes)
        measures["hubs", f"max_{check}"] = float(degree.max())
    return measures


def _shared_dependency_measures(network: Network) -> dict[Measure, float]:
    """Return the share of the edges in each bin of the dependencies that their two ends share, and the mean number."""
    shared = shared_dependencies(network)
    total = max(1, len(shared))
    measures = {("shared", label): edges / total for label, edges in _histogram(shared, _SHARED_BINS).items()}
    measures[SHARED] = shared.sum() / total
    return measures


def _distance_measures(network: Network, sampling: Sampling, seed: int) -> dict[Measure, float]:
    """Return the share of the pairs of nodes at each distance, and the share that is far apart."""
    shares = distance_shares(network, sampling, seed)
    measures = {("distance", str(steps)): share for steps, share in enumerate(shares, start=1)}
    measures[FAR] = shares[_NEAR_STEPS:].sum()
    return measures


def _histogram(values: IntArray, bin_starts: IntArray) -> dict[str, int]:
    """Return the number of values in each bin, under labels such as "2", "3-4" and "17+"."""
    labels = []
    for start, next_start in pairwise(bin_starts):
        last = next_start - 1
        labels.append(str(start) if last == start else f"{start}-{last}")
    labels.append(f"{bin_starts[-1]}+")
    bin_of_value = np.searchsorted(bin_starts, values, "right") - 1
    return dict(zip(labels, np.bincount(bin_of_value, minlength=len(labels)), strict=True))


def is_tuned(model: str, measure: Measure) -> bool:
    """Return whether the named model was fitted or chosen to match a measure, or something that it follows from."""
    check, item = measure
    if model == "layered":
        if check == "distance":  # the near distances follow from the systemicness
            return measure != FAR and int(item) <= _NEAR_STEPS
        return check in ("in_degree", "out_degree", "hubs", "systemicness", "overlap")
    if model == "no_externality" and item == "twopath":
        return False
    return check in STATISTIC_CHECKS


def misfit_warning(
    model: str,
    steps: int,
    risks: tuple[float, float],
    hubs: tuple[float, float],
    collapsed: bool = False,
    weighted: bool = False,
) -> Misfit | None:
    """Return a warning if a model badly misses the mean systemicness or the largest in-degree, or else None.

    Args:
        model: The name of the model.
        steps: The k of the k-step systemicness.
        risks: The mean systemicness in the model's networks, and in the observed graph.
        hubs: The largest in-degree in the model's networks, and in the observed graph.
        collapsed: Whether the graph has parts, so that the warning must say that its figures are collapsed ones.
        weighted: Whether the systemicness is weighted.
    """
    systemicness = Miss(*risks)
    in_degree = Miss(*hubs)
    misses_systemicness = _differ_widely(systemicness.simulated, systemicness.observed)
    lacks_hubs = in_degree.observed > HUB_MISFIT_FACTOR * in_degree.simulated + _HUB_ALLOWANCE
    if not misses_systemicness and not lacks_hubs:
        return None
    return Misfit(
        model,
        steps,
        weighted,
        collapsed,
        systemicness=systemicness if misses_systemicness else None,
        largest_in_degree=in_degree if lacks_hubs else None,
    )


def untuned_misfit(model: str, comparisons: dict[Measure, Comparison]) -> UntunedMisfit | None:
    """Return a warning if a model badly misses any of the three measures that no model is tuned on, or else None."""
    misses = [_clear_miss(comparisons[measure]) for measure in (PROTECTED, SHARED, FAR)]
    if all(miss is None for miss in misses):
        return None
    return UntunedMisfit(model, *misses)


def _clear_miss(comparison: Comparison) -> Miss | None:
    """Return the two values if they differ widely, and also by more than three standard deviations of the draws."""
    mean, std_dev, observed = comparison
    if _differ_widely(mean, observed) and abs(mean - observed) > 3 * std_dev:
        return Miss(mean, observed)
    return None


def _differ_widely(simulated: float, observed: float) -> bool:
    """Return whether either value is more than `MISFIT_FACTOR` times the other."""
    return max(simulated, observed) > MISFIT_FACTOR * min(simulated, observed)
