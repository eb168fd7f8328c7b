"""`policy`: what protection and costlier dependencies achieve, on the observed graph and on each model's draws."""

import numpy as np
import pandas as pd

from vulnspark.arrays.network import Network
from vulnspark.config.settings import Policy
from vulnspark.contagion.reach import EXACT, Reach, Sampling
from vulnspark.errors import InputError, RunawayError
from vulnspark.experiments.checks import misfit
from vulnspark.experiments.draws import (
    DRAWN_WORK,
    OBSERVED,
    OBSERVED_WORK,
    Chain,
    Simulation,
    sampling_of,
    share_out,
    usual_draws,
)
from vulnspark.experiments.policies import BASELINE, Outcome, Scenario, Trial, measure_scenarios, run_scenarios
from vulnspark.experiments.risk import observed_starts
from vulnspark.model.diagnostics import distrust, summarise, t_test, troubled
from vulnspark.model.economics import payoffs
from vulnspark.model.terms import PaperModel
from vulnspark.stages import protection, stored
from vulnspark.stages.study import Results, Study

USUAL_DRAWS = 32
Task = tuple[Chain, list[Scenario]]
Outcomes = dict[tuple[str, float], list[Outcome]]  # the chains of each network and cost rise

_COLUMNS = [
    *("network", "policy", "level", "k", "mean", "std_error"),
    *("protected", "change", "change_std_error", "p_value", "draws", "ess", "exact"),
]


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
    given, named = stored.given_coefficients(study, settings), protection.named_nodes(study)

    def compute(results: Results) -> None:
        network = stored.network_of(study, "policy")
        models = stored.load_models(run, stored.cells_of(run), drawn, given)
        ranker, lists = protection.choose(study, results, network, named)
        simulation = Simulation(network, models, stored.chain_plan(settings), study.seed)
        observed_sampling, drawn_sampling = (
            _observed_sampling(settings, network),
            sampling_of(settings.sample, DRAWN_WORK),
        )
        trial = Trial(
            simulation,
            ranker,
            lists,
            settings.rank_in == "draw",
            settings.transmission,
            observed_sampling,
            drawn_sampling,
        )
        outcomes = _measure(study, results, trial, networks)
        if not outcomes and not allow_none:
            raise RunawayError(next(iter(results.warnings.values())))
        certain = observed_sampling == EXACT and settings.transmission == 1
        results.tables["policy"] = _table(results, outcomes, list(lists), certain)
        _judge(results, outcomes, trial)
        if isinstance(paper := models.get("paper"), PaperModel):
            results.tables |= _economics(study, paper, network, outcomes)

    reads = [*stored.GRAPH_TABLES, *(stored.MODEL_TABLES if drawn else [])]
    study.perform("policy", reads, compute, [sorted((given or {}).items()), named])


def _observed_sampling(settings: Policy, network: Network) -> Sampling:
    """One sample size for every scenario and repeat, so that they pair."""
    work = Reach(network, settings.steps).work_per_start
    starts = observed_starts(
        network.size, work, OBSERVED_WORK, settings.sample, settings.transmission, settings.repeats
    )
    return EXACT if starts == network.size else Sampling(starts=starts)


def _measure(study: Study, results: Results, trial: Trial, networks: list[str]) -> Outcomes:
    """One job for every network, scenario and chain, with the longest tasks first."""
    settings, observed, scenarios = study.settings.policy, trial.simulation.observed, list(trial.lists)
    draws, drawn = settings.draws or usual_draws(USUAL_DRAWS, observed.edges), [n for n in networks if n != OBSERVED]
    tasks: list[Task] = [(chain, scenarios) for name in drawn for chain in share_out(name, 0, draws, settings.chains)]
    if OBSERVED in networks:
        # Every scenario of a repeat has the same seed, so each can be a task of its own and still be paired.
        repeats = 1 if trial.observed_sampling == EXACT and trial.transmission == 1 else settings.repeats
        shares = np.array_split(np.arange(len(scenarios)), min(len(scenarios), 1 + repeats * observed.edges // 500_000))
        tasks += [(Chain(OBSERVED, 0, 0, repeats), [scenarios[at] for at in share]) for share in shares]
    for cost in settings.cost if "cost" in settings.policies else ():
        tasks += [(chain, [BASELINE]) for name in drawn for chain in share_out(name, cost, draws, settings.chains)]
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


def _table(results: Results, outcomes: Outcomes, scenarios: list[Scenario], certain: bool) -> pd.DataFrame:
    rows = []
    for (network, cost), chains in outcomes.items():
        baseline, independent, draws = outcomes[network, 0], chains[0].independent, sum(len(c.means) for c in chains)
        for at, scenario in enumerate([Scenario("cost", cost, 0)] if cost else scenarios):
            exact = all(chain.exact[at] for chain in chains)
            for k in range(chains[0].means.shape[2]):
                series = [chain.means[:, at, k] for chain in chains]
                mean = summarise(series, independent)
                change, p_value = t_test(series, [c.means[:, 0, k] for c in baseline], not cost, independent)
                errors = (0.0, 0.0) if network == OBSERVED and certain else (mean.std_error, change.std_error)
                row = (network, scenario.policy, float(scenario.level), k + 1, mean.value, errors[0], scenario.nodes)
                rows.append((*row, change.value, errors[1], p_value, draws, float(mean.ess), exact))
            if at == 0 and troubled(mean, draws):
                which = f"{network} model's policy draws" + (f" at a cost rise of {cost:g}%" if cost else "")
                results.warnings.setdefault(f"policy chains {network}", distrust(which, mean.r_hat, mean.ess, draws))
    table = pd.DataFrame(rows, columns=_COLUMNS)
    if sampled := list(table.loc[~table["exact"].astype(bool), "network"].unique()):
        results.notes.append(
            f"Some counts on {', '.join(sampled)} come from samples of nodes; the standard errors include that."
        )
    return table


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


def _economics(study: Study, model: PaperModel, observed: Network, outcomes: Outcomes) -> dict[str, pd.DataFrame]:
    """The potential, welfare and each node's utility: in the observed graph, and at each cost's equilibrium."""
    paid = payoffs(model, observed)
    utility = {"name": stored.names_of(study.run), "observed": paid.utilities}
    rows = [(OBSERVED, 0.0, paid.potential, 0.0, paid.welfare, 0.0)]
    for (network, cost), chains in outcomes.items():
        if network == "paper":
            means = [summarise([chain.welfare[:, side] for chain in chains], chains[0].independent) for side in (0, 1)]
            rows.append((network, float(cost), *means[0][:2], *means[1][:2]))
            utility[f"cost_{cost:g}"] = np.sum([c.utilities for c in chains], axis=0, dtype=float) / sum(
                len(c.means) for c in chains
            )
    columns = ["network", "level", "potential", "potential_std_error", "welfare", "welfare_std_error"]
    return {"welfare": pd.DataFrame(rows, columns=columns), "utility": pd.DataFrame(utility)}
