"""Which nodes `policy` may protect, and at what price."""

import numpy as np

from vulnspark.errors import InputError
from vulnspark.graph.fleet import applications_of
from vulnspark.graph.names import NameIndex
from vulnspark.graph.weights import prices_of
from vulnspark.protection.ranking import Candidates
from vulnspark.sources.lists import read_names
from vulnspark.study import Study


def named_nodes(study: Study) -> dict[str, list[int]]:
    """The nodes of --exclude, --protected and --own-list, each given as names or as one file of names."""
    settings = study.settings.policy
    given = {"exclude": settings.exclude, "protected": settings.protected, "own-list": settings.own_list}
    index, nodes = NameIndex(study.run) if any(given.values()) else None, {}
    for flag, names in given.items():
        if len(names) == 1 and not names[0].startswith(("http", "git", "pkg:")):
            file = study.locate(names[0])
            names = read_names(file, settings.encoding) if file.is_file() else names
        try:
            nodes[flag] = index.find_all(names) if index else []
        except InputError as error:
            raise InputError(f"--{flag} takes names, or one file of them. {error}") from None
    return nodes


def candidates_of(study: Study, named: dict[str, list[int]]) -> Candidates:
    settings, eligible = study.settings.policy, np.ones(study.run.record("nodes").rows, bool)
    protected, own = np.array(named["protected"], int), np.array(named["own-list"], int)
    eligible[named["exclude"] + named["protected"]] = False
    if (applications := applications_of(study.run)) is not None:
        if applications[own].any():
            raise InputError("--own-list names an application, and only packages can be protected. Leave it out.")
        eligible &= ~applications
    prices = None
    if settings.effort:
        if settings.rank_in == "draw":
            raise InputError(
                "--effort cannot go with --rank-in draw, since prices belong to the observed nodes. Drop one."
            )
        prices = prices_of(study.run, settings.effort, eligible | np.isin(np.arange(len(eligible)), own))
    return Candidates(eligible, protected, own[~np.isin(own, protected)], prices)
