"""Networks to measure, from either model, and how a number of draws is shared among chains."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from typing import NamedTuple, ParamSpec, TypeVar

import numpy as np

from vulnspark.arrays import Array
from vulnspark.arrays.compiled import generator
from vulnspark.arrays.network import Network
from vulnspark.contagion.samples import Sampling
from vulnspark.errors import RunawayError
from vulnspark.model.layered.model import LayeredModel
from vulnspark.model.paper.sampler import ChainPlan, PaperSampler
from vulnspark.model.paper.terms import PaperModel

_Given = ParamSpec("_Given")
_Result = TypeVar("_Result")
Model = PaperModel | LayeredModel
OBSERVED, COLLAPSED = "observed", "collapsed"

# The scanned edges that one exact count may take under --sample auto: about 20 s, and about a quarter of a second.
OBSERVED_WORK = 4e9
DRAWN_WORK = 5e7


class Chain(NamedTuple):
    """One task's share of the draws from one model at one cost rise."""

    network: str
    cost: float
    number: int
    draws: int


class Independent:
    """A source of networks that needs no Markov chain."""

    independent, proposed, accepted = True, 0, 0

    def __init__(self, model: LayeredModel | Network, rng: np.random.Generator) -> None:
        self.model, self.rng, self.trace = model, rng, list[Array]()

    def watch(self, draws: int, lengthen: bool = True) -> None:
        """There is no chain to watch."""

    def draw(self) -> Network:
        return self.model if isinstance(self.model, Network) else self.model.links.draw(self.rng)


@dataclass(frozen=True)
class Simulation:
    """What every task of a job shares."""

    observed: Network
    models: dict[str, Model]
    plan: ChainPlan
    seed: int

    def model(self, chain: Chain) -> Model:
        model = self.models[chain.network]
        return model.costlier(chain.cost) if chain.cost else model

    def sampler(self, chain: Chain) -> PaperSampler | Independent:
        rng = self.stream(chain, "draws")
        model = self.observed if chain.network == OBSERVED else self.model(chain)
        return (
            PaperSampler(model, self.plan, rng, self.observed)
            if isinstance(model, PaperModel)
            else Independent(model, rng)
        )

    def stream(self, chain: Chain, purpose: str) -> np.random.Generator:
        return generator(self.seed, chain.network, float(chain.cost).hex(), chain.number, purpose)


def or_runaway(task: Callable[_Given, _Result]) -> Callable[_Given, _Result | str]:
    """A chain that runs away gives its reason instead, so that the job's other tasks still count."""

    @wraps(task)
    def guarded(*given: _Given.args, **named: _Given.kwargs) -> _Result | str:
        try:
            return task(*given, **named)
        except RunawayError as error:
            return str(error)

    return guarded


def share_out(network: str, cost: float, draws: int, chains: int) -> list[Chain]:
    sizes = [len(part) for part in np.array_split(np.arange(draws), min(chains, draws))]
    return [Chain(network, cost, number, size) for number, size in enumerate(sizes)]


def usual_draws(usual: int, edges: int) -> int:
    """Fewer on a large graph, whose means vary little from draw to draw."""
    return max(8, min(usual, usual * 500_000 // edges))


def sampling_of(sample: str | int, work: float) -> Sampling:
    """What the setting `sample` means, given the work that "auto" may spend."""
    return Sampling(starts=sample) if isinstance(sample, int) else Sampling(work if sample == "auto" else np.inf)


def fresh_seed(rng: np.random.Generator) -> int:
    return int(rng.integers(2**63))
