"""`policy`: what protection and costlier dependencies achieve, on the observed graph and on each model's draws."""

import numpy as np

from vulnspark.arrays.network import Network
from vulnspark.config.settings import Policy
from vulnspark.contagion.paths import Paths
from vulnspark.contagion.reach import Reach
from vulnspark.contagion.samples import EXACT, Sampling
from vulnspark.errors import InputError, RunawayError
from vulnspark.model.paper.terms import PaperModel
from vulnspark.stages.policy.lists import choose, named_nodes
from vulnspark.stages.policy.tables import Outcomes, economics, policy_table
from vulnspark.study import Results, Study, stored
from vulnspark.tasks.checks import misfit
from vulnspark.tasks.draws import (
    DRAWN_WORK,
    OBSERVED,
    OBSERVED_WORK,
    Chain,
    Simulation,
    sampling_of,
    share_out,
    usual_draws,
)
from vulnspark.tasks.policies import BASELINE, Share, Trial, measure_scenarios, run_scenarios
from vulnspark.tasks.risk import observed_starts

USUAL_DRAWS = 32


def policy(study: Study, allow_none: bool = False) -> None:
    """A model whose chain runs away is left out with a warning. Nothing left is an error unless `allow_none`."""
    run, settings = study.run, study.settings.policy
    run.require("ingest")
    networks: list[str] = [*settings.networks] or [OBSERVED, *stored.fitted_models(run)]
    drawn = [name for name in networks if name != OBSERVED]
    stored.require_models(run, [*drawn, *["paper"] * (settings.estimates is not None)])
    if settings.policies == ["cost"] and not drawn:
        raise InputError(
            "A cost rise changes a model, and the observed graph has none. Run vulnspark fit, or widen --networks."
        )
    given, named = stored.given_coefficients(study, settings), named_nodes(study)

    def compute(results: Results) -> None:
        network = stored.network_of(study, "policy")
        models = stored.load_models(run, stored.cells_of(run), drawn, given)
        ranker, lists = choose(study, results, network, named)
        simulation = Simulation(network, models, stored.chain_plan(settings), study.seed)
        samplings = _observed_sampling(settings, network), sampling_of(settings.sample, DRAWN_WORK)
        trial = Trial(simulation, ranker, lists, settings.rank_in == "draw", settings.transmission, *samplings)
        outcomes = _measure(study, results, trial, networks)
        if not outcomes and not allow_none:
            raise RunawayError(next(iter(results.warnings.values())))
        certain = trial.observed_sampling == EXACT and settings.transmission == 1
        results.tables["policy"] = policy_table(results, outcomes, list(lists), certain)
        _judge(results, outcomes, trial)
        if isinstance(paper := models.get("paper"), PaperModel):
            results.tables |= economics(stored.names_of(run), paper, network, outcomes)

    reads = [*stored.GRAPH_TABLES, *(stored.MODEL_TABLES if drawn else [])]
    study.perform("policy", reads, compute, [sorted((given or {}).items()), named])


def _observed_sampling(settings: Policy, network: Network) -> Sampling:
    """One sample size for every scenario and repeat, so that they pair."""
    work = Reach(Paths.collapsed(network), settings.steps).work_per_start
    starts = observed_starts(
        network.size, work, OBSERVED_WORK, settings.sample, settings.transmission, settings.repeats
    )
    return EXACT if starts == network.size else Sampling(starts=starts)


def _measure(study: Study, results: Results, trial: Trial, networks: list[str]) -> Outcomes:
    """One job for every network, scenario and chain, with the longest tasks first."""
    settings, observed, scenarios = study.settings.policy, trial.simulation.observed, list(trial.lists)
    draws, drawn = settings.draws or usual_draws(USUAL_DRAWS, observed.edges), [n for n in networks if n != OBSERVED]
    tasks = [Share(chain, scenarios) for name in drawn for chain in share_out(name, 0, draws, settings.chains)]
    if OBSERVED in networks:
        # Every scenario of a repeat has the same seed, so each can be a task of its own and still be paired.
        repeats = 1 if trial.observed_sampling == EXACT and trial.transmission == 1 else settings.repeats
        shares = np.array_split(np.arange(len(scenarios)), min(len(scenarios), 1 + repeats * observed.edges // 500_000))
        tasks += [Share(Chain(OBSERVED, 0, 0, repeats), [scenarios[at] for at in share]) for share in shares]
    for cost in settings.cost if "cost" in settings.policies else ():
        tasks += [Share(chain, [BASELINE]) for name in drawn for chain in share_out(name, cost, draws, settings.chains)]
    size = 4.0 * observed.size * sum(chain.network == "paper" for chain, _ in tasks)
    size += 8.0 * settings.steps * sum(chain.draws * len(some) for chain, some in tasks)
    found = study.cluster.map("policy: scenarios", run_scenarios, trial, tasks, size)

    outcomes: Outcomes = {(name, 0): [] for name in networks}
    failed = set()
    for (chain, _), outcome in zip(tasks, found, strict=True):
        if not isinstance(outcome, str):
            outcomes.setdefault((chain.network, chain.cost), []).append(outcome)
        elif (chain.network, 0) not in failed:
            failed.add((chain.network, chain.cost))
            what = f"results at a cost rise of {chain.cost:g}%" if chain.cost else "policy results"
            topic = f"runaway {chain.network}" + (f" {chain.cost:g}" if chain.cost else "")
            results.warnings.setdefault(topic, f"The {chain.network} model's {what} are missing, since {outcome}")
    if parts := outcomes.get((OBSERVED, 0)):
        means, exact = np.concatenate([p.means for p in parts], axis=1), np.concatenate([p.exact for p in parts])
        outcomes[OBSERVED, 0] = [parts[0]._replace(means=means, exact=exact)]
    kept = [key for key in outcomes if not {key, (key[0], 0)} & failed]
    return {key: outcomes[key] for key in sorted(kept, key=lambda key: (networks.index(key[0]), key[1]))}


def _judge(results: Results, outcomes: Outcomes, trial: Trial) -> None:
    """Warn of a model whose networks, with no policy, are far from the observed graph."""
    steps, observed = trial.ranker.steps, trial.simulation.observed
    baseline = outcomes[OBSERVED, 0][0] if (OBSERVED, 0) in outcomes else None
    baseline = baseline or measure_scenarios(trial, Chain(OBSERVED, 0, 0, 1), [BASELINE])
    seen = float(baseline.means[:, 0, -1].mean())
    for (network, cost), chains in outcomes.items():
        if network != OBSERVED and not cost:
            risk = float(np.concatenate([chain.means[:, 0, -1] for chain in chains]).mean())
            hub = float(np.concatenate([chain.largest_in_degree for chain in chains]).mean())
            if warning := misfit(network, steps, (risk, seen), (hub, observed.in_degree().max())):
                results.warnings[f"misfit {network}"] = warning
