"""Compute the lower bounds of the policy `best` on the cluster, and check them before they are published.

A bound says that no list within a budget leaves less risk, and so how far from the optimum the best list can be. The
mathematics is in `vulnspark.protection.bound`. It needs many *passes*, each a search from every node.

A bound is published as a proof. So one that an actual list disproves is left out with a warning, and never adjusted to
fit. Notes say why a bound is missing, or far below its list.
"""

import math
from functools import partial

import numpy as np

from vulnspark.arrays import FloatArray
from vulnspark.notes.policies import InvalidBound, LooseBound, NoBound
from vulnspark.protection import best
from vulnspark.protection.best import Problem
from vulnspark.protection.bound import MAX_BLOCKS, Bound, LocalOptimum, lower_bound
from vulnspark.protection.choosing import ChosenList
from vulnspark.protection.relaxation import CuttingPlane
from vulnspark.protection.search_graph import SearchGraph
from vulnspark.study import Results, Study
from vulnspark.tasks.planes import PlaneRequest, SparseValues, share_of_plane, sum_of_shares

MAX_PASS_WORK = 2e10
"""The work of one pass, in scanned edges, above which no bound is computed without `--sample exact`."""

MAX_UNSHARED_WORK = 1e9
"""The work of one pass, in scanned edges, above which each step of the bound is a job of several tasks."""

_WORK_PER_TASK = 1.25e8
"""About the most work that one task of such a job gets, in scanned edges. That is under a second."""

_LOOSE_RATIO = 1.03
"""A bound gets a note when the best list leaves more than this many times as much."""

_ROUNDING = 1e-9
"""The relative difference that can arise when the same weights are summed in another order."""


def prove(study: Study, results: Results, problem: Problem, optima: list[LocalOptimum]) -> list[Bound | None]:
    """Return an unchecked lower bound for the budget of each local optimum, or None with a note that says why."""
    settings = study.settings.policy
    if settings.transmission < 1:
        _note_no_bound(results, NoBound("transmission"))
        return [None] * len(optima)
    if isinstance(settings.sample, int) and settings.sample < problem.paths.size:
        _note_no_bound(results, NoBound("sampled"))
        return [None] * len(optima)

    bounds = _compute_bounds(study, results, problem, optima)
    weights = problem.paths.weights
    if weights is None or (weights == weights.round()).all():
        # Every list leaves a whole number, so a bound can be rounded up.
        bounds = {budget: bound._replace(value=math.ceil(bound.value)) for budget, bound in bounds.items()}
    return [bounds.get(optimum.budget) for optimum in optima]


def publishable_bounds(results: Results, best_lists: dict[float, ChosenList], packages: int) -> dict[float, float]:
    """Return the bounds that pass the check against their lists, as mean systemicness, by budget.

    `packages` is the denominator of that mean. Notes are added to `results` for bounds that are missing or loose.
    """
    bounds = {}
    for budget, chosen in best_lists.items():
        if chosen.best is None:
            if budget > 0:
                _note_no_bound(results, NoBound("too_large_to_search"))
            continue
        bound = chosen.best.bound
        if bound is None:
            continue  # `prove` has noted why.
        risk = chosen.best.risk
        checked = checked_bound(results, budget, bound.value / packages, risk / packages)
        if checked is None:
            continue
        bounds[budget] = checked
        if risk > _LOOSE_RATIO * bound.value + _ROUNDING * max(risk, 1):
            results.notes.append(_loose_bound_note(budget, bound, risk))
    return bounds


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


def _compute_bounds(study: Study, results: Results, problem: Problem, optima: list[LocalOptimum]) -> dict[float, Bound]:
    """Return the bounds that are not too expensive, by budget.

    The cheap ones take one job in all, with a task for each. An expensive one takes a job for each of its steps.
    """
    size = problem.paths.size
    bounds = {}
    cheap = []
    expensive = []
    for optimum in optima:
        if optimum.risk <= 0:
            bounds[optimum.budget] = Bound(value=0, relaxed_risk=0, fractions=np.zeros(size))
        elif optimum.pass_work <= MAX_UNSHARED_WORK:
            cheap.append(optimum)
        else:
            expensive.append(optimum)

    cheap_bounds = study.cluster.map("policy: bounds", best.prove, problem, cheap, 8.0 * size * len(cheap))
    for optimum, bound in zip(cheap, cheap_bounds, strict=True):
        bounds[optimum.budget] = bound
    for optimum in expensive:
        if optimum.pass_work > MAX_PASS_WORK and study.settings.policy.sample != "exact":
            _note_no_bound(results, NoBound("too_large_to_bound"))
        else:
            bounds[optimum.budget] = _prove_with_jobs(study, problem, optimum)
    return bounds


def _prove_with_jobs(study: Study, problem: Problem, optimum: LocalOptimum) -> Bound:
    """Return a bound whose descent runs on the driver, with a job for the cutting plane of each step."""
    # The number of tasks follows from the graph alone, so the sums are the same on any cluster. It is even, so that
    # no core of a laptop is left idle.
    tasks = 2 * math.ceil(optimum.pass_work / optimum.stripes / _WORK_PER_TASK / 2)
    label = "policy: bound"
    study.cluster.check_collect(label, 12.0 * problem.paths.size * tasks)
    with (
        study.cluster.progress.rounds(label, "pass", MAX_BLOCKS) as set_passes_done,
        study.cluster.series(label, SearchGraph.of(problem.paths), tasks) as run_job,
    ):

        def plane_at(fractions: FloatArray, starts: range) -> CuttingPlane:
            request = PlaneRequest(problem.steps, SparseValues.of(fractions), starts, tasks)
            return sum_of_shares(run_job(partial(share_of_plane, request)))

        # On a graph this large, a block is one pass.
        return lower_bound(plane_at, problem.prices, optimum, set_passes_done)


def _note_no_bound(results: Results, note: NoBound) -> None:
    """Record why there is no bound. Only the latest reason is kept."""
    results.notes = [other for other in results.notes if not other.is_a(NoBound)]
    results.notes.append(note)


def _loose_bound_note(budget: float, bound: Bound, risk: float) -> LooseBound:
    """Return the note on a bound that is far below the `risk` of the best list."""
    most_that_passes_could_add = bound.relaxed_risk - bound.value
    relaxation_solved = most_that_passes_could_add < (risk - bound.value) / 2
    return LooseBound(budget, 1 - bound.value / risk, relaxation_solved)
