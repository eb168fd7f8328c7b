"""Where a task gets the networks that it measures, and how the draws of a job are divided among its tasks.

A job shares one `Simulation` among its tasks, and gives each a `Chain`. The task asks the simulation for that chain's
sampler, which has the same methods whether it draws from the paper's model, draws from the layered model, or returns
the observed graph.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import wraps
from typing import NamedTuple, ParamSpec, TypeVar

import numpy as np

from vulnspark.arrays import FloatArray
from vulnspark.arrays.compiled import generator
from vulnspark.arrays.network import Network
from vulnspark.contagion.samples import Sampling
from vulnspark.errors import RunawayError
from vulnspark.model.layered.model import LayeredModel
from vulnspark.model.paper.sampler import ChainPlan, PaperSampler
from vulnspark.model.paper.terms import PaperModel

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")

Model = PaperModel | LayeredModel
"""A model from which networks can be drawn."""

OBSERVED = "observed"
"""The name of the observed graph, beside those of the models. Its counts are traced through any parts."""

COLLAPSED = "collapsed"
"""The name of the observed graph when each node is taken as a whole."""

OBSERVED_WORK = 4e9
"""The edge visits that an exact count of the observed graph may take under `--sample auto`: about 20 seconds."""

DRAWN_WORK = 5e7
"""The same for each drawn network: about a quarter of a second."""

_FEWEST_DRAWS = 8
"""The fewest draws by default, however large the graph."""

_EDGES_FOR_ALL_DRAWS = 500_000
"""The most edges at which a graph gets the usual number of draws. Past this, it gets fewer in proportion."""


class Chain(NamedTuple):
    """One task's share of the draws from one model at one cost rise.

    Attributes:
        network: The name of the model, or `OBSERVED`.
        cost_rise: The rise in the cost of a dependency, in percent.
        number: Which of the chains of that model and cost this is, from 0.
        draws: The number of networks to draw.
    """

    network: str
    cost_rise: float
    number: int
    draws: int


class IndependentSampler:
    """A sampler that needs no Markov chain: it draws from the layered model, or returns one fixed network each time.

    It has the attributes of `PaperSampler` that tasks read, so that they can use either.
    """

    independent = True
    proposed = 0
    accepted = 0

    def __init__(self, model: LayeredModel | Network, rng: np.random.Generator) -> None:
        self.model = model
        self.rng = rng
        self.trace: list[FloatArray] = []

    def start_trace(self, draws: int, lengthen: bool = True) -> None:
        """Do nothing, since there is no chain whose mixing could be judged."""

    def draw(self) -> Network:
        """Return the next network."""
        if isinstance(self.model, Network):
            return self.model
        return self.model.links.draw(self.rng)


@dataclass(frozen=True)
class Simulation:
    """What all tasks of a job that draws networks share.

    Attributes:
        observed: The observed graph.
        models: The models by name.
        plan: How the chains of the paper's model run.
        seed: The seed of the study.
    """

    observed: Network
    models: dict[str, Model]
    plan: ChainPlan
    seed: int

    def model(self, chain: Chain) -> Model:
        """Return the model that a chain draws from, with the chain's cost rise applied."""
        model = self.models[chain.network]
        return model.costlier(chain.cost_rise) if chain.cost_rise else model

    def sampler(self, chain: Chain) -> PaperSampler | IndependentSampler:
        """Return a chain's sampler, ready to draw. Burning it in may raise a `RunawayError`."""
        rng = self.rng_for(chain, "draws")
        if chain.network == OBSERVED:
            return IndependentSampler(self.observed, rng)
        model = self.model(chain)
        if isinstance(model, PaperModel):
            return PaperSampler(model, self.plan, rng, self.observed)
        return IndependentSampler(model, rng)

    def rng_for(self, chain: Chain, purpose: str) -> np.random.Generator:
        """Return the random numbers of one chain for one purpose. They are the same wherever the task runs."""
        return generator(self.seed, chain.network, float(chain.cost_rise).hex(), chain.number, purpose)


@dataclass(frozen=True)
class RanAway:
    """What a task returns in place of its result when its chain ran away. `cause` ends a sentence that says so."""

    cause: str


def or_runaway(task: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result | RanAway]:
    """Make a task return `RanAway` in place of raising a `RunawayError`.

    An error in one task would fail the whole job. This way the results of the other models still count.
    """

    @wraps(task)
    def guarded(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Result | RanAway:
        try:
            return task(*args, **kwargs)
        except RunawayError as error:
            return RanAway(str(error))

    return guarded


def raise_if_runaway(results: Sequence[_Result | RanAway]) -> list[_Result]:
    """Return the results of tasks made with `or_runaway`, or raise the `RunawayError` of the first that ran away."""
    finished = []
    for result in results:
        if isinstance(result, RanAway):
            raise RunawayError(result.cause)
        finished.append(result)
    return finished


def divide_among_chains(network: str, cost_rise: float, draws: int, chains: int) -> list[Chain]:
    """Divide a model's draws as evenly as possible among `chains` chains, or fewer if there are fewer draws."""
    shares = np.array_split(np.arange(draws), min(chains, draws))
    return [Chain(network, cost_rise, number, len(share)) for number, share in enumerate(shares)]


def default_draws(usual: int, edges: int) -> int:
    """Return the default number of draws: `usual`, or fewer for a large graph, whose draws differ little."""
    in_proportion = usual * _EDGES_FOR_ALL_DRAWS // edges
    return max(_FEWEST_DRAWS, min(usual, in_proportion))


def sampling_from_setting(sample: str | int, work: float) -> Sampling:
    """Return what the setting `sample` asks for: a number of start nodes, "exact", or "auto".

    Under "auto", a count is exact if it takes at most `work` edge visits.
    """
    if isinstance(sample, int):
        return Sampling(starts=sample)
    return Sampling(work if sample == "auto" else np.inf)


def fresh_seed(rng: np.random.Generator) -> int:
    """Return a new seed, drawn from a generator."""
    return int(rng.integers(2**63))
