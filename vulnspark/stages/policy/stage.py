"""`policy`: what protection and costlier dependencies achieve, on the observed graph and on each model's draws."""

from vulnspark.config.settings import Policy
from vulnspark.contagion.paths import Paths
from vulnspark.contagion.reach import Reach
from vulnspark.contagion.samples import EXACT, Sampling
from vulnspark.errors import InputError, RunawayError
from vulnspark.graph.weights import weights_of
from vulnspark.model.paper.terms import PaperModel
from vulnspark.notes.simulation import Runaway
from vulnspark.protection.policies import check_policies
from vulnspark.stages.policy.candidates import candidates_of, named_nodes
from vulnspark.stages.policy.lists import choose_lists
from vulnspark.stages.policy.scenarios import _judge, _measure
from vulnspark.stages.policy.tables import economics, policy_table
from vulnspark.study import Results, Study, observed, stored
from vulnspark.tasks.draws import (
    COLLAPSED,
    DRAWN_WORK,
    OBSERVED,
    OBSERVED_WORK,
    Simulation,
    sampling_of,
)
from vulnspark.tasks.policies import ObservedGraph, Trial
from vulnspark.tasks.risk import observed_starts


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
