"""Which parts of a graph an advisory affects."""

import pytest

from tests.advisories.graphs import advisory, cargo_registry, fleet, plain_graph
from vulnspark.advisories.matching import match_advisories
from vulnspark.errors import InputError
from vulnspark.notes.advisories import NoAdvisoryForEcosystem

FLEET = fleet({"old": ["zip@1.0.0"], "patched": ["zip@2.0.0"], "vague": ["zip"]})


def only_match(graph, flaw):
    [match] = match_advisories(graph, [flaw]).matches
    return match


def labels(graph, parts):
    return [graph.label(part) for part in parts]


def test_a_fleet_keeps_unjudged_versions_apart():
    match = only_match(FLEET, advisory("A", "zip", fixed="2.0.0"))
    assert labels(FLEET, match.origins) == ["npm:zip@1.0.0"]
    assert labels(FLEET, match.unjudged) == ["npm:zip"]


def test_an_advisory_on_every_version_affects_a_component_without_one():
    match = only_match(FLEET, advisory("A", "zip"))
    assert labels(FLEET, match.origins) == ["npm:zip", "npm:zip@1.0.0", "npm:zip@2.0.0"]


def test_a_registry_counts_unjudged_versions_as_affected():
    graph, _ = cargo_registry(["zip@1.0.0", "zip@2.0.0"], [])
    match = only_match(graph, advisory("A", "zip", fixed="nonsense", ecosystem="crates.io"))
    assert labels(graph, match.origins) == labels(graph, match.unjudged) == ["zip@1.0.0", "zip@2.0.0"]


def test_an_advisory_for_one_release_of_a_distribution_spares_the_others():
    applications = {name: ["zlib@1.0-1"] for name in ("eleven", "twelve", "unstated")}
    graph = fleet(applications, platform="debian", distros={"eleven": "debian-11", "twelve": "debian-12"})
    match = only_match(graph, advisory("A", "zlib", fixed="1.0-2", ecosystem="Debian:12"))
    assert [graph.finder.name(node) for node in graph.details.applications[match.origins]] == ["twelve", "unstated"]


def test_other_packages_and_other_ecosystems_do_not_match():
    advisories = [advisory("A", "tar"), advisory("B", "zip"), advisory("C", "zip", ecosystem="PyPI")]
    matching = match_advisories(FLEET, advisories)
    assert [match.advisory.id for match in matching.matches] == ["B"]
    assert [unmatched.id for unmatched in matching.not_matched] == ["A", "C"]


def test_a_graph_without_platforms_can_be_given_an_ecosystem():
    graph = plain_graph("app zip")
    advisories = [advisory("A", "zip"), advisory("B", "zip", ecosystem="PyPI")]
    assert len(match_advisories(graph, advisories).matches) == 2
    assert [match.advisory.id for match in match_advisories(graph, advisories, "pypi").matches] == ["B"]
    assert match_advisories(graph, advisories, "Go").notes == [NoAdvisoryForEcosystem("Go", ["PyPI", "npm"])]
    with pytest.raises(InputError, match="no ecosystem 'pipy'"):
        match_advisories(graph, advisories, "pipy")
