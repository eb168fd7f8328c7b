"""The settings as keyword arguments, for type checkers and editors. A test keeps them in step with `settings.py`."""

import os
from collections.abc import Mapping, Sequence
from datetime import date
from typing import Literal, TypedDict

Path = str | os.PathLike[str]
Names = str | Sequence[str]
"""Several values, as a sequence or as one string with commas between them."""


class CommonOptions(TypedDict, total=False):
    """The keywords that every function takes."""

    config: Path
    preset: Literal["paper"]
    seed: int
    engine: Literal["auto", "spark", "sail"]
    master: str
    remote: str
    driver_edges: int
    graphframes: Literal["auto", "always"]
    graphframes_jars: Names


class _Text(CommonOptions, total=False):
    """The keywords of the stages that read users' text files."""

    encoding: str
    decimal: Literal["point", "comma"]


class IngestOptions(_Text, total=False):
    """The keywords of `ingest`."""

    format: str
    covariates: Names
    bins: Mapping[str, str | int | Sequence[float] | Sequence[date]]
    component: Literal["all", "largest"]
    platform: Names
    level: Literal["repository", "package"]
    edges_from: Literal["manifests", "releases"]
    kinds: Names
    versions: bool
    features: Literal["default", "none"]
    python: str
    os: Literal["linux", "macos", "windows"]
    ecosystem: str
    releases: Path
    as_of: date | str
    language: str
    filters: Literal["none", "paper"]
    reference_date: date | str
    source_column: str
    target_column: str
    key_column: str
    header: bool
    delimiter: str
    date_order: Literal["dmy", "mdy"]
    max_malformed: float


class _Models(CommonOptions, total=False):
    """The keyword that chooses models."""

    models: Names


class FitOptions(_Models, total=False):
    """The keywords of `fit`."""

    types: int | Sequence[int]
    choose: int
    known_types: str
    externality: bool
    method: Literal["mple", "mle"]
    update: Literal["fast", "mm"]
    init: Names
    starts: int
    iterations: int
    tolerance: float
    schedule: Literal["auto", "task", "distributed"]
    godambe_draws: int


class _Counting(CommonOptions, total=False):
    """The keywords of the stages that count systemicness."""

    steps: int
    sample: Literal["auto", "exact"] | int


class RiskOptions(_Counting, total=False):
    """The keywords of `risk`."""

    paths: Literal["traced", "collapsed"]
    weights: str
    transmission: float
    repeats: int


class _Drawing(_Text, _Counting, total=False):
    """The keywords of the stages that draw networks from a model."""

    draws: int
    estimates: Path
    chains: int
    sampler: Literal["metropolis", "formation"]
    meetings: Literal["uniform", "distance"]
    chain_start: Literal["independent", "observed"]
    burn_in: int
    interval: int


class SimulateOptions(_Drawing, _Models, total=False):
    """The keywords of `simulate`."""

    rivals: bool


class PolicyOptions(_Drawing, RiskOptions, total=False):
    """The keywords of `policy`."""

    networks: Names
    policies: Names
    protect: float | Sequence[float]
    budget: float | Sequence[float]
    effort: str
    cost: float | Sequence[float]
    exclude: Names | Path
    protected: Names | Path
    own_list: Names | Path
    rank_in: Literal["observed", "draw"]


class HistoryOptions(_Counting, total=False):
    """The keywords of `history`."""

    paths: Literal["traced", "collapsed"]
    dates: date | str | Sequence[date | str]
    every: Literal["year", "quarter", "month"]
    budget: int | Sequence[int]
    policies: Names


class RunOptions(IngestOptions, FitOptions, SimulateOptions, PolicyOptions, total=False):
    """The keywords of `run` and `demo`: those of all their stages."""

    advisories: Path
    vex: Path
    since: Path
