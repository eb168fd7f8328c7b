"""The last part of `policy`: from each chain's outcomes to means, tests and welfare."""

import numpy as np
import pandas as pd

from vulnspark.arrays import Array
from vulnspark.arrays.network import Network
from vulnspark.model.diagnostics import mixing, poor_mixing, summarise, t_test
from vulnspark.model.paper.economics import payoffs
from vulnspark.model.paper.terms import PaperModel
from vulnspark.notes.policies import SampledPolicyCounts
from vulnspark.stages.policy.bounds import checked_bound
from vulnspark.study import Results
from vulnspark.tasks.draws import OBSERVED
from vulnspark.tasks.policies import Measurements, Scenario, Trial

Outcomes = dict[tuple[str, float], list[Measurements]]  # the chains of each network and cost rise

_COLUMNS = [
    *("network", "policy", "level", "k", "mean", "std_error"),
    *("protected", "change", "change_std_error", "p_value", "draws", "ess", "exact", "lower_bound"),
    "budget",
]


def policy_table(results: Results, outcomes: Outcomes, trial: Trial, bounds: dict[Scenario, float]) -> pd.DataFrame:
    rows, scenarios = [], list(trial.lists)
    for (network, cost), chains in outcomes.items():
        baseline, independent, draws = outcomes[network, 0], chains[0].independent, sum(len(c.means) for c in chains)
        for at, scenario in enumerate([Scenario("cost", cost, 0)] if cost else scenarios):
            exact = all(chain.exact[at] for chain in chains)
            for k in range(chains[0].means.shape[2]):
                series = [chain.means[:, at, k] for chain in chains]
                mean = summarise(series, independent)
                change, p_value = t_test(series, [c.means[:, 0, k] for c in baseline], not cost, independent)
                errors = (0.0, 0.0) if trial.is_certain(network) else (mean.std_error, change.std_error)
                row = (network, scenario.policy, float(scenario.level), k + 1, mean.value, errors[0], scenario.nodes)
                bound = bounds.get(scenario, np.nan) if network == OBSERVED and k + 1 == trial.ranker.steps else np.nan
                budget = np.nan if scenario.budget is None else float(scenario.budget)
                if exact and not np.isnan(bound):
                    checked = checked_bound(results, budget, bound, mean.value)
                    bound = np.nan if checked is None else checked
                rows.append((*row, change.value, errors[1], p_value, draws, float(mean.ess), exact, bound, budget))
        if (found := mixing([chain.trace for chain in chains], draws)).well_mixed is False:
            results.notes.append(poor_mixing(network, "policy", cost, found, draws))
    table = pd.DataFrame(rows, columns=_COLUMNS)
    if sampled := list(table.loc[~table["exact"].astype(bool), "network"].unique()):
        results.notes.append(SampledPolicyCounts(sampled))
    return table


def economics(names: Array, model: PaperModel, observed: Network, outcomes: Outcomes) -> dict[str, pd.DataFrame]:
    """The potential, welfare and each node's utility: in the observed graph, and at each cost's equilibrium."""
    paid = payoffs(model, observed)
    utility = {"name": names, "observed": paid.utilities}
    rows = [(OBSERVED, 0.0, paid.potential, 0.0, paid.welfare, 0.0)]
    for (network, cost), chains in outcomes.items():
        if network == "paper":
            means = [summarise([chain.welfare[:, side] for chain in chains], chains[0].independent) for side in (0, 1)]
            rows.append((network, float(cost), *means[0][:2], *means[1][:2]))
            draws = sum(len(chain.means) for chain in chains)
            utility[f"cost_{cost:g}"] = np.sum([chain.utilities for chain in chains], axis=0, dtype=float) / draws
    columns = ["network", "level", "potential", "potential_std_error", "welfare", "welfare_std_error"]
    return {"welfare": pd.DataFrame(rows, columns=columns), "utility": pd.DataFrame(utility)}
