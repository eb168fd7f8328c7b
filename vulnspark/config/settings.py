"""Declare every setting, once.

Each field is a config key, a command-line flag and a keyword of the Python API, and its description is its help text.
The fields are grouped in a section per stage. A setting that several stages share is declared in a base class of
theirs.
"""

import re
from datetime import date
from typing import Annotated, Any, Literal, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

_T = TypeVar("_T")


def _as_list(value: object) -> object:
    """Return text with commas, or a single value, as a list."""
    if isinstance(value, str):
        return [item.strip() for item in value.split(",") if item.strip()]
    return [value] if isinstance(value, int | float | date) else value


def _distinct(values: list[_T]) -> list[_T]:
    return list(dict.fromkeys(values))


def _check_none_is_alone(values: list[str]) -> list[str]:
    if "none" in values and len(values) > 1:
        raise ValueError("none cannot go with a model")
    return values


def _as_python_version(value: object) -> str:
    """Return a version such as 3.12 as text. Written as a number, 3.10 has become 3.1, so that is refused."""
    if value == 3.1:
        raise ValueError('as a number, 3.10 is 3.1. Write it in quotes, as "3.10"')
    if not re.fullmatch(r"[23]\.[0-9]{1,2}(?:\.[0-9]{1,2})?", str(value).strip()):
        raise ValueError("it must be a version of Python, such as 3.12")
    return str(value).strip()


Many = Annotated[list[_T], BeforeValidator(_as_list), AfterValidator(_distinct)]
"""A list without repeats, which may also be given as one value or as text with commas."""

Count = Annotated[int, Field(ge=1)]
Models = Annotated[Many[Literal["paper", "layered", "none"]], AfterValidator(_check_none_is_alone)]
Budgets = Many[Annotated[int | float, Field(gt=0)]]
Bins = Literal["quartiles", "categorical"] | Annotated[int, Field(ge=2, le=1000)] | list[float] | list[date]
"""How to cut a covariate: by a named rule, into a number of bins of equal size, or at given points."""
_ECOSYSTEM = "Whose rules for names and versions apply, such as PyPI or Debian:12."
_STEPS = "Count dependents up to this many steps away."
_DRAWS = "Networks to draw per model: 100 for fit checks and 32 for policies, and fewer past 500,000 edges."


def _setting(default: object, description: str, metavar: str | None = None, **limits: Any) -> Any:
    """Declare a setting. `metavar` stands for its value in --help, and `limits` are pydantic's constraints."""
    return Field(default, description=description, json_schema_extra={"metavar": metavar}, **limits)


class Section(BaseModel):
    """A group of settings, which cannot be changed and refuses unknown keys."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, validate_default=True)


class Common(Section):
    """The settings of every command."""

    seed: int = _setting(0, "Seed of every random choice.", "N", ge=0)
    engine: Literal["auto", "spark", "sail"] = _setting("auto", "Sail needs no Java; auto takes it where it serves.")
    master: str | None = _setting(None, "Spark master. Without it, Spark runs embedded on all cores.", "URL")
    remote: str | None = _setting(None, "A Spark Connect server; SPARK_REMOTE by default.", "sc://...")
    driver_edges: Count = _setting(100_000_000, "Most edges to hold in one process.", "N")
    graphframes: Literal["auto", "always"] = _setting(
        "auto", "Use GraphFrames for components and label propagation past --driver-edges, or always."
    )
    graphframes_jars: Many[str] = _setting([], "Local GraphFrames jars, in place of a download.", "JAR,...")


class _Text(Section):
    """The settings of the stages that read users' text files."""

    encoding: str | None = _setting(
        None, "Encoding of text that is not Unicode; cp1252 by default, with a warning.", "NAME"
    )
    decimal: Literal["point", "comma"] | None = _setting(None, "The decimal mark, where numbers leave it open.")


class Ingest(_Text):
    """The settings of `ingest`."""

    format: str | None = _setting(None, "Input format, such as edges, pypi or sbom; detected by default.", "NAME")
    nodes: str | None = _setting(None, "A table of nodes and their columns, keyed by id or name.", "FILE")
    covariates: Many[str] | None = _setting(None, "Node columns that the model matches on.", "A,B,...")
    bins: dict[str, Bins] = _setting({}, "Per covariate: quartiles, categorical, a number of bins, or cut points.")
    component: Literal["all", "largest"] = _setting("all", "Keep all nodes, or the largest weak component.")
    platform: Many[str] = _setting([], "libraries.io platforms to keep; all by default.", "P,...")
    level: Literal["repository", "package"] = _setting("repository", "What a node is, in a dump or a Debian index.")
    edges_from: Literal["manifests", "releases"] | None = _setting(
        None, "The dump's dependency table; manifests at repository level, if it is there."
    )
    kinds: Many[str] = _setting(
        [], "Dependency kinds to keep; all by default, but with versions none for development.", "K,..."
    )
    versions: bool = _setting(False, "Follow a libraries.io dump's versions and requirements.")
    features: Literal["default", "none"] = _setting("default", "The features of a crate that are turned on.")
    python: Annotated[str, BeforeValidator(_as_python_version)] = _setting(
        "3.12", "The version of Python that PyPI's packages are installed for.", "X.Y"
    )
    os: Literal["linux", "macos", "windows"] = _setting("linux", "The system that PyPI's packages are installed on.")
    ecosystem: str | None = _setting(None, _ECOSYSTEM, "NAME")
    releases: str | None = _setting(
        None, "For --format releases: a table of package, version, published, yanked, latest, deprecated.", "FILE"
    )
    as_of: date | None = _setting(None, "Keep the releases published before this day.", "DATE")
    language: str | None = _setting(None, "Keep repositories of this language.", "L")
    filters: Literal["none", "paper"] = _setting("none", "Trim a dump's projects as the paper does.")
    reference_date: date | None = _setting(None, "The day to which maturity counts; the dump's by default.", "DATE")
    source_column: str | None = _setting(None, "The edge list's column of dependents.", "NAME")
    target_column: str | None = _setting(None, "The edge list's column of dependencies.", "NAME")
    key_column: str | None = _setting(None, "The node file's column of names.", "NAME")
    header: bool = _setting(True, "The edge list has no header: its first two columns are source and target.")
    delimiter: str | None = _setting(
        None, "Field separator, or tab; detected by default.", "CHAR", pattern=r"^(.|tab)$"
    )
    date_order: Literal["dmy", "mdy"] | None = _setting(None, "How to read dates such as 03/04/2020.")
    max_malformed: float = _setting(1, "Fail past this percentage of malformed rows in a table.", "PCT", ge=0, le=100)


class Fit(Section):
    """The settings of `fit`."""

    types: Many[Count] = _setting([], "Number of types, 10 by default; of several, ICL picks one.", "K,...")
    choose: Count | None = _setting(None, "Use this one of --types, whatever ICL says.", "K")
    known_types: str | None = _setting(None, "Take the types from this node column.", "COLUMN")
    externality: bool = _setting(True, "Leave out the two-path term, which gives a blockmodel.")
    method: Literal["mple", "mle"] = _setting(
        "mple", "Pseudo-likelihood, or Monte Carlo maximum likelihood from there."
    )
    update: Literal["fast", "mm"] = _setting("fast", "The type update; mm is the paper's.")
    init: Many[str] = _setting(
        [], "Starts: leiden (default), walktrap, infomap, label_propagation, spectral, random, column:NAME.", "M,..."
    )
    starts: Count = _setting(1, "Seeded starts per method; the highest bound wins.", "N")
    iterations: Count = _setting(200, "Most type updates per start.", "N")
    tolerance: float = _setting(1e-5, "Stop once the gain on offer is below this share of the bound.", "X", ge=0)
    schedule: Literal["auto", "task", "distributed"] = _setting(
        "auto", "Estimate the types in one task for each start, or with the edges spread over the executors."
    )
    models: Models = _setting(["paper", "layered"], "Models to fit: paper, layered; or none.", "M,...", min_length=1)
    godambe_draws: int | None = _setting(
        None, "Draws for Godambe errors; 100 up to 500,000 within-type edges, else 0.", "N", ge=0
    )


class _Counting(Section):
    """The settings of the stages that count systemicness."""

    steps: int = _setting(5, _STEPS, "K", ge=1, le=50)
    sample: Literal["auto", "exact"] | Count = _setting(
        "auto", "Count from N sampled nodes, exactly, or exactly where that is affordable.", "auto|exact|N"
    )


class _Tracing(Section):
    """The setting that says whether counts follow the parts of nodes."""

    paths: Literal["traced", "collapsed"] = _setting(
        "traced", "Follow chains part by part where nodes have parts, or treat each node as one thing."
    )


class Measure(_Tracing):
    """The settings that say what a count is of."""

    weights: str | None = _setting(None, "Count each dependent by this node column, such as downloads.", "COLUMN")


class Impact(Measure):
    """The settings of `impact`."""

    advisories: str | None = _setting(None, "OSV advisories: a file, folder or archive.", "PATH")
    vex: str | None = _setting(None, "OpenVEX or CycloneDX statements: a file, folder or archive.", "PATH")
    since: str | None = _setting(None, "Saved output of impact --format json, whose findings are not new.", "FILE")
    ecosystem: str | None = _setting(None, _ECOSYSTEM, "NAME")
    steps: int = _setting(5, _STEPS, "K", ge=1, le=50)


class _Spreading(Measure, _Counting):
    """The settings of the stages in which a flaw may fail to pass along an edge."""

    transmission: float = _setting(1, "Probability that an edge passes a flaw on.", "P", ge=0, le=1)
    repeats: int = _setting(32, "Repeats on the observed graph when a count is not exact.", "N", ge=2)


class Drawing(_Text, _Counting):
    """The settings of the stages that draw networks from a model."""

    estimates: str | None = _setting(None, "Coefficients to simulate from: a CSV of part, term, estimate.", "FILE")
    chains: Count = _setting(4, "Chains that share the draws.", "N")
    sampler: Literal["metropolis", "formation"] = _setting("metropolis", "formation is the paper's logit process.")
    meetings: Literal["uniform", "distance"] = _setting("uniform", "Who meets whom in the formation process.")
    chain_start: Literal["independent", "observed"] = _setting("independent", "Where a chain starts.")
    burn_in: int | None = _setting(None, "Steps before the first draw; scales with the edges by default.", "N", ge=0)
    interval: Count | None = _setting(None, "Steps between draws; scales with the edges by default.", "N")


class Simulate(Drawing):
    """The settings of `simulate`."""

    draws: Count | None = _setting(None, _DRAWS, "N")
    models: Models = _setting([], "Models to draw from; those fitted by default.", "M,...")
    rivals: bool = _setting(False, "Also check the rival models: one type, no externality, and each other K.")


class Risk(_Spreading):
    """The settings of `risk`."""


class Policy(Drawing, _Spreading):
    """The settings of `policy`."""

    draws: Count | None = _setting(None, _DRAWS, "N")
    networks: Many[Literal["observed", "collapsed", "paper", "layered"]] = _setting(
        [], "Where to measure: observed, collapsed, paper, layered; all that exist by default.", "N,..."
    )
    policies: Many[str] = _setting(
        ["in_degree", "fatality", "mixed", "greedy", "best", "cost"],
        "Of in_degree, fatality, mixed, greedy, best, cost.",
        "P,...",
    )
    protect: Many[Annotated[float, Field(gt=0, le=100)]] = _setting(
        [1, 5, 10], "Percentages to protect; '' for none.", "PCT,..."
    )
    budget: Budgets = _setting([], "Numbers of nodes to protect, or totals of --effort, beside --protect.", "N,...")
    effort: str | None = _setting(None, "The node column of what protecting each costs, such as size.", "COLUMN")
    cost: Many[Annotated[float, Field(gt=0, le=1000)]] = _setting([1, 5, 10, 20, 30], "Cost rises.", "PCT,...")
    exclude: Many[str] = _setting([], "Names that no rule may pick, or a file of them.", "NAME,...|FILE")
    protected: Many[str] = _setting([], "Names that are already protected, or a file of them.", "NAME,...|FILE")
    own_list: Many[str] = _setting([], "Your own list, scored as policy 'own', or a file of it.", "NAME,...|FILE")
    rank_in: Literal["observed", "draw"] = _setting("observed", "Rank nodes in the observed graph, or in each draw.")


class History(_Tracing, _Counting):
    """The settings of `history`."""

    dates: Many[date] = _setting([], "The days to look at; each has the releases published before it.", "DATE,...")
    every: Literal["year", "quarter", "month"] | None = _setting(None, "Or a date each period; each year by default.")
    budget: Budgets = _setting([25], "Numbers of nodes to protect.", "N,...")
    policies: Many[str] = _setting(["in_degree", "fatality", "mixed", "greedy", "best"], "The lists to test.", "P,...")


class Settings(Section):
    """All the settings of one command, by section."""

    common: Common
    ingest: Ingest
    fit: Fit
    simulate: Simulate
    risk: Risk
    policy: Policy
    impact: Impact
    history: History


STAGES: dict[str, type[Section]] = {"ingest": Ingest, "fit": Fit, "simulate": Simulate, "risk": Risk, "policy": Policy}
"""The sections of the stages that `run` always goes through."""

SECTIONS: dict[str, type[Section]] = {"common": Common, **STAGES, "impact": Impact, "history": History}
"""Every section, by its name in a config file."""
