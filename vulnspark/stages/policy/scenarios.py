"""Measure every scenario on every network in one job, and warn of models whose results deserve no trust.

A task measures a batch of scenarios on one chain of draws (see `vulnspark.tasks.policies`). A model's draws are split
among the tasks by chain, and the observed graph's counts by scenario.
"""

from typing import NamedTuple

import numpy as np

from vulnspark.notes.simulation import Runaway
from vulnspark.protection.policies import COST
from vulnspark.study import Results, Study
from vulnspark.tasks.checks import misfit_warning
from vulnspark.tasks.draws import Chain, RanAway, default_draws, divide_among_chains
from vulnspark.tasks.policies import BASELINE, Experiment, Measurements, ScenarioBatch, measure_scenarios, run_scenarios

USUAL_DRAWS = 32
"""The number of networks that are drawn from each model at each cost, unless the graph is large or --draws is set."""

_EDGES_PER_TASK = 500_000
"""The observed graph's scenarios get one more task for each time that its edges, times the repeats, reach this."""


class Condition(NamedTuple):
    """A network, by its name in the table `policy`, and the percentage by which the cost of a dependency is raised."""

    network: str
    cost_rise: float = 0


ChainsByCondition = dict[Condition, list[Measurements]]
"""The measurements of each chain. Without a cost rise they cover all scenarios, and with one only the baseline."""


def measure_networks(study: Study, results: Results, experiment: Experiment, networks: list[str]) -> ChainsByCondition:
    """Return the measurements of the named networks, in their order and then by rising cost.

    A condition in which a chain runs away is left out with a warning. If that happens without a cost rise, the whole
    model is left out.
    """
    batches = _plan_batches(study, experiment, networks)
    returned = study.cluster.map(
        "policy: scenarios", run_scenarios, experiment, batches, _result_bytes(experiment, batches)
    )

    measured: ChainsByCondition = {Condition(network): [] for network in networks}
    failed = set()
    for batch, result in zip(batches, returned, strict=True):
        condition = Condition(batch.chain.network, batch.chain.cost_rise)
        if not isinstance(result, RanAway):
            measured.setdefault(condition, []).append(result)
        elif Condition(condition.network) not in failed:
            failed.add(condition)
            results.notes.append(Runaway(condition.network, condition.cost_rise, "policy_results", result.cause))

    for network in networks:
        if network in experiment.observed_graphs:
            measured[Condition(network)] = [_join_batches(measured[Condition(network)])]

    kept = [condition for condition in measured if failed.isdisjoint([condition, Condition(condition.network)])]
    kept.sort(key=lambda condition: (networks.index(condition.network), condition.cost_rise))
    return {condition: measured[condition] for condition in kept}


def _plan_batches(study: Study, experiment: Experiment, networks: list[str]) -> list[ScenarioBatch]:
    """Return the tasks of the job, the longest first: models' scenarios, observed graphs' scenarios, cost rises."""
    settings = study.settings.policy
    draws = settings.draws or default_draws(USUAL_DRAWS, experiment.simulation.observed.edges)
    models = [network for network in networks if network not in experiment.observed_graphs]
    scenarios = list(experiment.lists)

    batches = []
    for model in models:
        batches += [ScenarioBatch(chain, scenarios) for chain in divide_among_chains(model, 0, draws, settings.chains)]
    for network in networks:
        if network in experiment.observed_graphs:
            repeats = 1 if experiment.is_certain(network) else settings.repeats
            batches += _observed_batches(experiment, network, repeats)
    if COST in settings.policies:
        for cost_rise in settings.cost:
            for model in models:
                batches += [
                    ScenarioBatch(chain, [BASELINE])
                    for chain in divide_among_chains(model, cost_rise, draws, settings.chains)
                ]
    return batches


def _observed_batches(experiment: Experiment, network: str, repeats: int) -> list[ScenarioBatch]:
    """Return the tasks that count an observed graph `repeats` times, each under some of the scenarios.

    They all have the same chain, and so the same random numbers. Scenarios in different tasks are thus still paired.
    """
    scenarios = list(experiment.lists)
    chain = Chain(network, 0, 0, repeats)
    task_count = min(len(scenarios), 1 + repeats * experiment.simulation.observed.edges // _EDGES_PER_TASK)
    groups = np.array_split(np.arange(len(scenarios)), task_count)
    return [ScenarioBatch(chain, [scenarios[index] for index in group]) for group in groups]


def _result_bytes(experiment: Experiment, batches: list[ScenarioBatch]) -> float:
    """Return about how large the results are: the nodes' utilities from each chain of the paper's model, and means."""
    paper_chains = sum(batch.chain.network == "paper" for batch in batches)
    counts = sum(batch.chain.draws * len(batch.scenarios) for batch in batches)
    return 4.0 * experiment.simulation.observed.size * paper_chains + 8.0 * experiment.ranker.steps * counts


def _join_batches(batches: list[Measurements]) -> Measurements:
    """Return the measurements of all scenarios on one chain, from those of its consecutive batches."""
    means = np.concatenate([batch.means for batch in batches], axis=1)
    exact = np.concatenate([batch.exact for batch in batches])
    return batches[0]._replace(means=means, exact=exact)


def warn_of_misfits(
    results: Results, measured: ChainsByCondition, experiment: Experiment, node_graph: str, has_parts: bool
) -> None:
    """Warn of each model whose draws, with no policy, are far from the observed graph in risk or in their largest hub.

    The models describe the collapsed graph, so `node_graph` is the name under which the trial has that graph.
    """
    chains_by_model = {
        condition.network: chains
        for condition, chains in measured.items()
        if condition.network not in experiment.observed_graphs and not condition.cost_rise
    }
    if not chains_by_model:
        return
    if Condition(node_graph) in measured:
        [observed] = measured[Condition(node_graph)]
    else:
        observed = measure_scenarios(experiment, Chain(node_graph, 0, 0, 1), [BASELINE])

    is_weighted = experiment.weights is not None
    for model, chains in chains_by_model.items():
        risks = (_baseline_risk(chains), _baseline_risk([observed]))
        drawn_in_degree = float(np.concatenate([chain.largest_in_degree for chain in chains]).mean())
        in_degrees = (drawn_in_degree, observed.largest_in_degree[0])
        warning = misfit_warning(model, experiment.ranker.steps, risks, in_degrees, has_parts, is_weighted)
        if warning is not None:
            results.notes.append(warning)


def _baseline_risk(chains: list[Measurements]) -> float:
    """Return the mean systemicness with no policy, at the largest k, averaged over all draws."""
    return float(np.concatenate([chain.means[:, 0, -1] for chain in chains]).mean())
