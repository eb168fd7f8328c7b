"""Run the stage `policy`: what protection and cost rises achieve, on the observed graph and on each model's draws."""

from vulnspark.config.settings import Policy
from vulnspark.contagion.paths import Paths
from vulnspark.contagion.reach import Reach
from vulnspark.contagion.samples import EXACT, Sampling
from vulnspark.errors import InputError, RunawayError
from vulnspark.graph.weights import weights_of
from vulnspark.model.paper.economics import payoffs
from vulnspark.model.paper.terms import PaperModel
from vulnspark.notes.simulation import Runaway
from vulnspark.protection.policies import COST, check_policies
from vulnspark.stages.policy.candidates import candidates_of, named_nodes
from vulnspark.stages.policy.lists import choose_lists
from vulnspark.stages.policy.scenarios import measure_networks, warn_of_misfits
from vulnspark.stages.policy.tables import policy_table, utility_table, welfare_table
from vulnspark.study import Results, Study, observed, stored
from vulnspark.tasks.draws import COLLAPSED, DRAWN_WORK, OBSERVED, OBSERVED_WORK, Simulation, sampling_from_setting
from vulnspark.tasks.policies import Experiment, ObservedGraph
from vulnspark.tasks.risk import observed_start_count


def policy(study: Study, allow_none: bool = False) -> None:
    """Choose the lists to protect, measure them and the cost rises, and store the tables, unless they are up to date.

    A model whose chain runs away is left out with a warning. If that leaves no network at all, a RunawayError is
    raised, unless `allow_none` is set.
    """
    run = study.run
    settings = study.settings.policy
    run.require("ingest")
    check_policies(settings.policies)
    requested: list[str] = list(settings.networks) or [OBSERVED, *stored.fitted_models(run)]
    model_names = [network for network in requested if network not in (OBSERVED, COLLAPSED)]
    _check_models(study, model_names)
    given_coefficients = stored.given_coefficients(study, settings)
    named = named_nodes(study)
    weights = weights_of(run, settings.weights)
    candidates = candidates_of(study, named)

    def compute(results: Results) -> None:
        paths = observed.views_of(study, results, "policy", settings, weights)
        collapsed = paths[COLLAPSED]
        tracing_matters = paths[OBSERVED] is not collapsed
        models = stored.load_models(run, stored.cells_of(run), model_names, given_coefficients)
        lists = choose_lists(study, results, paths[OBSERVED], candidates)
        experiment = Experiment(
            simulation=Simulation(collapsed.graph, models, stored.chain_plan(settings), study.seed),
            ranker=lists.ranker,
            lists=lists.nodes,
            rank_in_draws=settings.rank_in == "draw",
            transmission=settings.transmission,
            observed_graphs=_observed_graphs(settings, paths[OBSERVED], collapsed),
            drawn_sampling=sampling_from_setting(settings.sample, DRAWN_WORK),
            weights=collapsed.weights,
            applications=collapsed.applications,
        )

        networks = requested
        if tracing_matters and (model_names or not settings.networks):
            networks = _with_collapsed(requested)
        measured = measure_networks(study, results, experiment, networks)
        if not measured and not allow_none:
            first_runaway = next(note for note in results.notes if note.is_a(Runaway))
            raise RunawayError(first_runaway.text())

        results.tables["policy"] = policy_table(results, measured, experiment, lists.lower_bounds)
        warn_of_misfits(results, measured, experiment, COLLAPSED if tracing_matters else OBSERVED, run.has_parts)
        paper_model = models.get("paper")
        if isinstance(paper_model, PaperModel):
            observed_payoffs = payoffs(paper_model, collapsed.graph)
            results.tables["welfare"] = welfare_table(observed_payoffs, measured)
            results.tables["utility"] = utility_table(stored.names_of(run), observed_payoffs, measured)

    tables_read = list(observed.TABLES)
    if model_names:
        tables_read += stored.MODEL_TABLES
    # These may have been read from files, whose contents can change while the settings stay the same.
    other_inputs = [sorted((given_coefficients or {}).items()), named._asdict()]
    study.perform("policy", tables_read, compute, other_inputs)


def _check_models(study: Study, model_names: list[str]) -> None:
    """Raise an InputError if the settings need a model that has not been fitted, or that is not among those named."""
    settings = study.settings.policy
    required = list(model_names)
    if settings.estimates is not None:
        required.append("paper")
    stored.require_models(study.run, required)
    if settings.policies == [COST] and not model_names:
        raise InputError(
            "A cost rise changes a model, and the observed graph has none. Run vulnspark fit, or name a model in "
            "--networks."
        )


def _with_collapsed(networks: list[str]) -> list[str]:
    """Return the networks with the collapsed graph after the observed one, if only the observed one is among them.

    A model's figures compare with collapsed counts, so they should not stand beside traced counts alone.
    """
    if OBSERVED not in networks or COLLAPSED in networks:
        return networks
    position = networks.index(OBSERVED) + 1
    return [*networks[:position], COLLAPSED, *networks[position:]]


def _observed_graphs(settings: Policy, as_requested: Paths, collapsed: Paths) -> dict[str, ObservedGraph]:
    """Return the graph as `--paths` asks for it and the collapsed graph, by name. The two may be the same object."""
    graph = _with_sampling(settings, as_requested)
    if collapsed is as_requested:
        return {OBSERVED: graph, COLLAPSED: graph}
    return {OBSERVED: graph, COLLAPSED: _with_sampling(settings, collapsed)}


def _with_sampling(settings: Policy, paths: Paths) -> ObservedGraph:
    """Return a graph with one sample size for all of its scenarios and repeats, so that they are paired."""
    work_per_start = Reach(paths, settings.steps).work_per_start
    starts = observed_start_count(
        paths.size, work_per_start, OBSERVED_WORK, settings.sample, settings.transmission, settings.repeats
    )
    return ObservedGraph(paths, EXACT if starts == paths.size else Sampling(starts=starts))
