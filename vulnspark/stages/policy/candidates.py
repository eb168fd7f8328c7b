"""Read from the settings which nodes the stage `policy` may protect, and at what price."""

from typing import NamedTuple

import numpy as np

from vulnspark.errors import InputError
from vulnspark.graph.fleet import applications_of
from vulnspark.graph.names import NameIndex
from vulnspark.graph.weights import prices_of
from vulnspark.protection.ranking import Candidates
from vulnspark.sources.lists import read_names
from vulnspark.study import Study

_URL_PREFIXES = ("http", "git", "pkg:")
"""A value that starts with one of these is taken as a name, such as a repository's URL, and never as a file."""


class NamedNodes(NamedTuple):
    """The numbers of the nodes that the user named in `--exclude`, `--protected` and `--own-list`."""

    excluded: list[int]
    protected: list[int]
    own: list[int]


def named_nodes(study: Study) -> NamedNodes:
    """Return the nodes that the settings name. Raises an InputError for a name that the graph does not have."""
    settings = study.settings.policy
    if not (settings.exclude or settings.protected or settings.own_list):
        return NamedNodes([], [], [])  # This saves reading the names of all nodes.
    index = NameIndex(study.run)
    return NamedNodes(
        excluded=_find_nodes(study, index, "--exclude", settings.exclude),
        protected=_find_nodes(study, index, "--protected", settings.protected),
        own=_find_nodes(study, index, "--own-list", settings.own_list),
    )


def _find_nodes(study: Study, index: NameIndex, flag: str, values: list[str]) -> list[int]:
    """Return the nodes of one flag, whose `values` are names, or else the path of one file of names."""
    names = values
    if len(values) == 1 and not values[0].startswith(_URL_PREFIXES):
        file = study.locate(values[0])
        if file.is_file():
            names = read_names(file, study.settings.policy.encoding)
    try:
        return index.find_all(names)
    except InputError as error:
        raise InputError(f"{flag} takes names, or one file of them. {error}") from None


def candidates_of(study: Study, named: NamedNodes) -> Candidates:
    """Return the nodes that a policy may choose: all but the excluded, the already protected and the applications."""
    settings = study.settings.policy
    protected = np.array(named.protected, int)
    own = np.array(named.own, int)
    eligible = np.ones(study.run.record("nodes").rows, bool)
    eligible[named.excluded + named.protected] = False

    is_application = applications_of(study.run)
    if is_application is not None:
        if is_application[own].any():
            raise InputError("--own-list names an application, and only packages can be protected. Leave it out.")
        eligible &= ~is_application

    prices = None
    if settings.effort:
        if settings.rank_in == "draw":
            raise InputError(
                "--effort cannot go with --rank-in draw, since prices belong to the observed nodes. Drop one."
            )
        needs_price = eligible.copy()
        needs_price[own] = True
        prices = prices_of(study.run, settings.effort, needs_price)

    own_unprotected = own[~np.isin(own, protected)]
    return Candidates(eligible, protected, own_unprotected, prices)
