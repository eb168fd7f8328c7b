"""Measure the scenarios."""

import numpy as np

from vulnspark.notes.simulation import Runaway
from vulnspark.stages.policy.tables import Outcomes
from vulnspark.study import Results, Study
from vulnspark.tasks.checks import misfit
from vulnspark.tasks.draws import (
    Chain,
    share_out,
    usual_draws,
)
from vulnspark.tasks.policies import BASELINE, Share, Trial, measure_scenarios, run_scenarios

USUAL_DRAWS = 32


def _measure(study: Study, results: Results, trial: Trial, networks: list[str]) -> Outcomes:
    """One job for every network, scenario and chain, with the longest tasks first."""
    settings, graph, scenarios = study.settings.policy, trial.simulation.observed, list(trial.lists)
    draws = settings.draws or usual_draws(USUAL_DRAWS, graph.edges)
    drawn, views = [n for n in networks if n not in trial.views], [n for n in networks if n in trial.views]
    tasks = [Share(chain, scenarios) for name in drawn for chain in share_out(name, 0, draws, settings.chains)]
    for view in views:
        # Every scenario of a repeat has the same seed, so each can be a task of its own and still be paired.
        repeats = 1 if trial.is_certain(view) else settings.repeats
        shares = np.array_split(np.arange(len(scenarios)), min(len(scenarios), 1 + repeats * graph.edges // 500_000))
        tasks += [Share(Chain(view, 0, 0, repeats), [scenarios[at] for at in share]) for share in shares]
    for cost in settings.cost if "cost" in settings.policies else ():
        tasks += [Share(chain, [BASELINE]) for name in drawn for chain in share_out(name, cost, draws, settings.chains)]
    size = 4.0 * graph.size * sum(chain.network == "paper" for chain, _ in tasks)
    size += 8.0 * settings.steps * sum(chain.draws * len(some) for chain, some in tasks)
    found = study.cluster.map("policy: scenarios", run_scenarios, trial, tasks, size)

    outcomes: Outcomes = {(name, 0): [] for name in networks}
    failed = set()
    for (chain, _), outcome in zip(tasks, found, strict=True):
        if not isinstance(outcome, str):
            outcomes.setdefault((chain.network, chain.cost), []).append(outcome)
        elif (chain.network, 0) not in failed:
            failed.add((chain.network, chain.cost))
            results.notes.append(Runaway(chain.network, chain.cost, "policy_results", outcome))
    for view in views:
        parts = outcomes[view, 0]
        means, exact = np.concatenate([p.means for p in parts], axis=1), np.concatenate([p.exact for p in parts])
        outcomes[view, 0] = [parts[0]._replace(means=means, exact=exact)]
    kept = [key for key in outcomes if not {key, (key[0], 0)} & failed]
    return {key: outcomes[key] for key in sorted(kept, key=lambda key: (networks.index(key[0]), key[1]))}


def _judge(results: Results, outcomes: Outcomes, trial: Trial, view: str, has_parts: bool) -> None:
    """Warn of a model whose networks, with no policy, are far from the node graph, which is `view`."""
    drawn = {network: chains for (network, cost), chains in outcomes.items() if network not in trial.views and not cost}
    if not drawn:
        return
    [baseline] = outcomes.get((view, 0)) or [measure_scenarios(trial, Chain(view, 0, 0, 1), [BASELINE])]
    seen, seen_hub = float(baseline.means[:, 0, -1].mean()), baseline.largest_in_degree[0]
    for network, chains in drawn.items():
        risk = float(np.concatenate([chain.means[:, 0, -1] for chain in chains]).mean())
        hub = float(np.concatenate([chain.largest_in_degree for chain in chains]).mean())
        weighted = trial.weights is not None
        if warning := misfit(network, trial.ranker.steps, (risk, seen), (hub, seen_hub), has_parts, weighted):
            results.notes.append(warning)
