"""The bound that says how far from the optimum the policy `best` can be, or why there is none."""

import math
from functools import partial

import numpy as np

from vulnspark.arrays import Array
from vulnspark.notes.policies import InvalidBound, LooseBound, NoBound
from vulnspark.protection import best
from vulnspark.protection.best import LocalOptimum, Problem
from vulnspark.protection.bound import Bound, lower_bound
from vulnspark.protection.choosing import ChosenList
from vulnspark.protection.relaxation import CuttingPlane
from vulnspark.protection.search_graph import SearchGraph
from vulnspark.study import Results, Study

# In scanned edges: of a pass of the relaxation, and of one task's share of that.
PASS_WORK, SHARE_WORK = 1e9, 1.5e8
_STALLED = 1.03

_ROUNDING = 1e-9
"""The relative difference that can arise when the same weights are summed in another order."""


def prove(study: Study, results: Results, problem: Problem, found: list[LocalOptimum]) -> list[Bound | None]:
    settings = study.settings.policy
    if settings.transmission < 1:
        _note_no_bound(results, NoBound("transmission"))
    elif isinstance(settings.sample, int) and settings.sample < problem.paths.size:
        _note_no_bound(results, NoBound("sampled"))
    else:
        return _bounds(study, results, problem, found)
    return [None] * len(found)


def report(results: Results, lists: dict[float, ChosenList], packages: int) -> dict[float, float]:
    """The least mean that any list could leave, by budget. Notes say where it is missing or loose."""
    least = {}
    for budget, listed in lists.items():
        if budget > 0 and not listed.best:
            _note_no_bound(results, NoBound("too_large_to_search"))
        elif listed.best and (bound := listed.best.bound):
            risk = listed.best.risk
            checked = checked_bound(results, budget, bound.value / packages, risk / packages)
            if checked is None:
                continue
            least[budget] = checked
            if risk > _STALLED * bound.value + 1e-9 * max(risk, 1):
                results.notes.append(_why_apart(budget, bound, risk))
    return least


def checked_bound(results: Results, budget: float, bound: float, risk_left: float) -> float | None:
    """Return the bound to publish beside a list that leaves exactly `risk_left`, or None if that list disproves it.

    Both values are mean systemicness. A bound that is above the list's risk by rounding alone is lowered to it. A
    larger excess is a bug, and adds a warning to `results`.
    """
    if bound <= risk_left * (1 + _ROUNDING):
        return min(bound, risk_left)
    warning = InvalidBound(budget, bound, risk_left)
    if warning not in results.notes:  # Two levels may have the same budget.
        results.notes.append(warning)
    _note_no_bound(results, NoBound("failed_check"))
    return None


def _bounds(study: Study, results: Results, problem: Problem, found: list[LocalOptimum]) -> list[Bound | None]:
    """A cheap relaxation runs whole in one task, and a dear one takes a job for each pass."""
    bounds: dict[float, Bound] = {
        one.budget: Bound(0, 0, np.zeros(problem.paths.size)) for one in found if one.risk <= 0
    }
    cheap = [one for one in found if one.pass_work <= SHARE_WORK and one.budget not in bounds]
    proofs = study.cluster.map("policy: bounds", best.prove, problem, cheap, 8.0 * problem.paths.size * len(cheap))
    bounds |= {one.budget: bound for one, bound in zip(cheap, proofs, strict=True)}
    for one in (one for one in found if one.budget not in bounds):
        if one.pass_work > PASS_WORK and study.settings.policy.sample != "exact":
            _note_no_bound(results, NoBound("too_large_to_bound"))
            continue
        tangent_at = partial(
            _by_starts, study, SearchGraph.of(problem.paths), problem.steps, 2 * math.ceil(one.pass_work / SHARE_WORK)
        )
        bounds[one.budget] = lower_bound(tangent_at, problem.prices, one.budget, one.nodes, one.risk, one.rate)
    weights = problem.paths.weights
    if weights is None or (weights == weights.round()).all():  # then every list leaves a whole number
        bounds = {budget: bound._replace(value=math.ceil(bound.value)) for budget, bound in bounds.items()}
    return [bounds.get(one.budget) for one in found]


def _by_starts(study: Study, graph: SearchGraph, steps: int, tasks: int, shares: Array) -> CuttingPlane:
    """The number of tasks follows from the graph alone, so the sums are the same on any cluster."""
    starts = [slice(task, None, tasks) for task in range(tasks)]
    found = study.cluster.map(
        "policy: bound", best.tangent_of_share, (graph, steps, shares), starts, 8.0 * len(shares) * tasks
    )
    return CuttingPlane._make(map(sum, zip(*found, strict=True)))


def _note_no_bound(results: Results, note: NoBound) -> None:
    """Record why there is no bound. Only the latest reason is kept."""
    results.notes = [other for other in results.notes if not other.is_a(NoBound)]
    results.notes.append(note)


def _why_apart(budget: float, bound: Bound, risk: float) -> LooseBound:
    relaxation_solved = bound.relaxed - bound.value < (risk - bound.value) / 2
    return LooseBound(budget, 1 - bound.value / risk, relaxation_solved)
