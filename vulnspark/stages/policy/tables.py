"""Summarise the measurements of the stage `policy` as the tables `policy`, `welfare` and `utility`."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from vulnspark.arrays import Array, NameArray
from vulnspark.model.diagnostics import mixing, poor_mixing_warning, summarise, t_test
from vulnspark.model.paper.economics import Payoffs
from vulnspark.notes.policies import SampledPolicyCounts
from vulnspark.protection.policies import COST
from vulnspark.stages.policy.bounds import checked_bound
from vulnspark.stages.policy.scenarios import ChainsByCondition, Condition
from vulnspark.study import Results
from vulnspark.tasks.draws import OBSERVED
from vulnspark.tasks.policies import Experiment, Measurements, Scenario


class _PolicyRow(NamedTuple):
    """A row of the table `policy`, whose columns are described in `vulnspark.tables`."""

    network: str
    policy: str
    level: float
    k: int
    mean: float
    std_error: float
    protected: int
    change: float
    change_std_error: float
    p_value: float
    draws: int
    ess: float
    exact: bool
    lower_bound: float
    budget: float


class _WelfareRow(NamedTuple):
    """A row of the table `welfare`."""

    network: str
    level: float
    potential: float
    potential_std_error: float
    welfare: float
    welfare_std_error: float


def policy_table(
    results: Results, measured: ChainsByCondition, experiment: Experiment, lower_bounds: dict[Scenario, float]
) -> pd.DataFrame:
    """Return the table `policy`: mean systemicness for each network, scenario and k, with its change from no policy.

    Notes are added to `results` on chains that mixed poorly, on counts from samples, and on bounds that are disproved.
    """
    rows = []
    for condition, chains in measured.items():
        scenarios = [Scenario(COST, condition.cost_rise, 0)] if condition.cost_rise else list(experiment.lists)
        for index, scenario in enumerate(scenarios):
            scenario_rows = list(_rows_by_k(measured, experiment, condition, scenario, index))
            if condition.network == OBSERVED and scenario in lower_bounds:
                # A bound holds for the k for which the list was chosen, which is the largest.
                scenario_rows[-1] = _with_lower_bound(results, scenario_rows[-1], lower_bounds[scenario])
            rows += scenario_rows
        _warn_of_poor_mixing(results, condition, chains)

    sampled_networks = [row.network for row in rows if not row.exact]
    if sampled_networks:
        results.notes.append(SampledPolicyCounts(list(dict.fromkeys(sampled_networks))))
    return pd.DataFrame(rows, columns=list(_PolicyRow._fields))


def _rows_by_k(
    measured: ChainsByCondition, experiment: Experiment, condition: Condition, scenario: Scenario, index: int
) -> Iterator[_PolicyRow]:
    """Yield one scenario's row for each k, without a bound. `index` is its position in the condition's measurements."""
    chains = measured[condition]
    baseline_chains = measured[Condition(condition.network)]
    independent = chains[0].independent
    is_paired = not condition.cost_rise  # A cost rise changes the model, so it has draws of its own.
    is_certain = experiment.is_certain(condition.network)
    for k in range(1, experiment.ranker.steps + 1):
        series = [chain.means[:, index, k - 1] for chain in chains]
        baseline_series = [chain.means[:, 0, k - 1] for chain in baseline_chains]
        mean = summarise(series, independent)
        change, p_value = t_test(series, baseline_series, is_paired, independent)
        yield _PolicyRow(
            network=condition.network,
            policy=scenario.policy,
            level=float(scenario.level),
            k=k,
            mean=mean.value,
            std_error=0.0 if is_certain else mean.std_error,
            protected=scenario.length,
            change=change.value,
            change_std_error=0.0 if is_certain else change.std_error,
            p_value=p_value,
            draws=_total_draws(chains),
            ess=float(mean.ess),
            exact=all(chain.exact[index] for chain in chains),
            lower_bound=np.nan,
            budget=np.nan if scenario.budget is None else float(scenario.budget),
        )


def _with_lower_bound(results: Results, row: _PolicyRow, bound: float) -> _PolicyRow:
    """Return the row with its lower bound, unless its own mean disproves that.

    The bound has already been checked against the search's count of the list. The row's mean was counted by other code,
    so it is a second check. An estimate from a sample can fall below a true bound by chance, and is no check.
    """
    checked = checked_bound(results, row.budget, bound, row.mean) if row.exact else bound
    return row if checked is None else row._replace(lower_bound=checked)


def _warn_of_poor_mixing(results: Results, condition: Condition, chains: list[Measurements]) -> None:
    """Add a warning to `results` if the chains are long enough to be judged, and have not mixed well."""
    draws = _total_draws(chains)
    diagnosis = mixing([chain.trace for chain in chains], draws)
    if diagnosis.well_mixed is False:
        results.notes.append(poor_mixing_warning(condition.network, "policy", condition.cost_rise, diagnosis, draws))


def welfare_table(observed: Payoffs, measured: ChainsByCondition) -> pd.DataFrame:
    """Return the table `welfare`: the paper model's potential and welfare, as observed and at each cost rise."""
    rows = [_WelfareRow(OBSERVED, 0.0, observed.potential, 0.0, observed.welfare, 0.0)]
    for cost_rise, chains in _paper_chains_by_cost(measured).items():
        independent = chains[0].independent
        potential = summarise([chain.potentials for chain in chains], independent)
        welfare = summarise([chain.welfares for chain in chains], independent)
        rows.append(
            _WelfareRow(
                "paper", float(cost_rise), potential.value, potential.std_error, welfare.value, welfare.std_error
            )
        )
    return pd.DataFrame(rows, columns=list(_WelfareRow._fields))


def utility_table(names: NameArray, observed: Payoffs, measured: ChainsByCondition) -> pd.DataFrame:
    """Return the table `utility`: each node's utility in the paper's model, as observed and at each cost rise."""
    columns: dict[str, Array] = {"name": names, "observed": observed.utilities}
    for cost_rise, chains in _paper_chains_by_cost(measured).items():
        total = np.sum([chain.utilities for chain in chains], axis=0, dtype=float)
        columns[f"cost_{cost_rise:g}"] = total / _total_draws(chains)
    return pd.DataFrame(columns)


def _paper_chains_by_cost(measured: ChainsByCondition) -> dict[float, list[Measurements]]:
    """Return the chains of the paper's model, by cost rise."""
    return {condition.cost_rise: chains for condition, chains in measured.items() if condition.network == "paper"}


def _total_draws(chains: list[Measurements]) -> int:
    return sum(len(chain.means) for chain in chains)
