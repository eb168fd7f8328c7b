"""`policy`: what protection and costlier dependencies achieve, on the observed graph and on each model's draws."""

import numpy as np

from vulnspark.config.settings import Policy
from vulnspark.contagion.paths import Paths
from vulnspark.contagion.reach import Reach
from vulnspark.contagion.samples import EXACT, Sampling
from vulnspark.errors import InputError, RunawayError
from vulnspark.graph.weights import weights_of
from vulnspark.model.paper.terms import PaperModel
from vulnspark.notes.simulation import Runaway
from vulnspark.protection.lists import check_policies
from vulnspark.stages.policy.candidates import candidates_of, named_nodes
from vulnspark.stages.policy.lists import choose_lists
from vulnspark.stages.policy.tables import Outcomes, economics, policy_table
from vulnspark.study import Results, Study, observed, stored
from vulnspark.tasks.checks import misfit
from vulnspark.tasks.draws import (
    COLLAPSED,
    DRAWN_WORK,
    OBSERVED,
    OBSERVED_WORK,
    Chain,
    Simulation,
    sampling_of,
    share_out,
    usual_draws,
)
from vulnspark.tasks.policies import BASELINE, ObservedGraph, Share, Trial, measure_scenarios, run_scenarios
from vulnspark.tasks.risk import observed_starts

USUAL_DRAWS = 32


def policy(study: Study, allow_none: bool = False) -> None:
    """A model whose chain runs away is left out with a warning. Nothing left is an error unless `allow_none`."""
    run, settings = study.run, study.settings.policy
    run.require("ingest")
    check_policies(settings.policies)
    asked: list[str] = [*settings.networks] or [OBSERVED, *stored.fitted_models(run)]
    drawn = [name for name in asked if name not in (OBSERVED, COLLAPSED)]
    stored.require_models(run, [*drawn, *["paper"] * (settings.estimates is not None)])
    if settings.policies == ["cost"] and not drawn:
        raise InputError(
            "A cost rise changes a model, and the observed graph has none. Run vulnspark fit, or widen --networks."
        )
    given, named = stored.given_coefficients(study, settings), named_nodes(study)
    weights, candidates = weights_of(run, settings.weights), candidates_of(study, named)

    def compute(results: Results) -> None:
        views = observed.views_of(study, results, "policy", settings, weights)
        network, models = views[COLLAPSED].links, stored.load_models(run, stored.cells_of(run), drawn, given)
        ranker, lists, bounds = choose_lists(study, results, views[OBSERVED], candidates)
        differs = views[OBSERVED] is not views[COLLAPSED]
        counted = _view(settings, views[OBSERVED])
        trial = Trial(
            Simulation(network, models, stored.chain_plan(settings), study.seed),
            ranker,
            lists,
            settings.rank_in == "draw",
            settings.transmission,
            {OBSERVED: counted, COLLAPSED: _view(settings, views[COLLAPSED]) if differs else counted},
            sampling_of(settings.sample, DRAWN_WORK),
            views[COLLAPSED].weights,
            views[COLLAPSED].applications,
        )
        networks = list(asked)
        # A model's figures compare with the collapsed ones, so they never stand beside traced ones alone.
        beside = OBSERVED in asked and COLLAPSED not in asked and (drawn or not settings.networks)
        if beside and differs:
            networks.insert(networks.index(OBSERVED) + 1, COLLAPSED)
        outcomes = _measure(study, results, trial, networks)
        if not outcomes and not allow_none:
            raise RunawayError(next(note for note in results.notes if note.is_a(Runaway)).text())
        results.tables["policy"] = policy_table(results, outcomes, trial, bounds)
        _judge(results, outcomes, trial, COLLAPSED if differs else OBSERVED, run.has_parts)
        if isinstance(paper := models.get("paper"), PaperModel):
            results.tables |= economics(stored.names_of(run), paper, network, outcomes)

    reads = [*observed.TABLES, *(stored.MODEL_TABLES if drawn else [])]
    study.perform("policy", reads, compute, [sorted((given or {}).items()), named])


def _view(settings: Policy, paths: Paths) -> ObservedGraph:
    """One sample size for every scenario and repeat, so that they pair."""
    work = Reach(paths, settings.steps).work_per_start
    starts = observed_starts(paths.size, work, OBSERVED_WORK, settings.sample, settings.transmission, settings.repeats)
    return ObservedGraph(paths, EXACT if starts == paths.size else Sampling(starts=starts))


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
