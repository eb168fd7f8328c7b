"""Which parts of a graph an advisory affects."""

import pytest

from tests.advisories.graphs import advisory, cargo_registry, fleet, match, plain_graph
from vulnspark.advisories.matching import choose_ecosystems, without_other_variants
from vulnspark.errors import InputError
from vulnspark.notes.advisories import NoAdvisoryForEcosystem

FLEET = fleet({"old": ["zip@1.0.0"], "patched": ["zip@2.0.0"], "vague": ["zip"]})


def only_match(graph, flaw):
    [found] = match(graph, [flaw])
    return found


def labels(graph, parts):
    return [graph.label(part) for part in parts]


def test_a_fleet_keeps_unjudged_versions_apart():
    found = only_match(FLEET, advisory("A", "zip", fixed="2.0.0"))
    assert labels(FLEET, found.origins) == ["npm:zip@1.0.0"]
    assert labels(FLEET, found.unjudged) == ["npm:zip"]


def test_an_advisory_on_every_version_affects_a_component_without_one():
    found = only_match(FLEET, advisory("A", "zip"))
    assert labels(FLEET, found.origins) == ["npm:zip", "npm:zip@1.0.0", "npm:zip@2.0.0"]


def test_a_registry_counts_unjudged_versions_as_affected():
    graph, _ = cargo_registry(["zip@1.0.0", "zip@2.0.0"], [])
    found = only_match(graph, advisory("A", "zip", fixed="nonsense", ecosystem="crates.io"))
    assert labels(graph, found.origins) == labels(graph, found.unjudged) == ["zip@1.0.0", "zip@2.0.0"]


def test_other_packages_and_other_ecosystems_do_not_match():
    advisories = [advisory("A", "tar"), advisory("B", "zip"), advisory("C", "zip", ecosystem="PyPI")]
    assert [found.advisory.id for found in match(FLEET, advisories)] == ["B"]


def test_a_graph_without_platforms_can_be_given_an_ecosystem():
    graph = plain_graph("app zip")
    advisories = [advisory("A", "zip"), advisory("B", "zip", ecosystem="PyPI")]
    assert len(match(graph, advisories)) == 2
    assert [found.advisory.id for found in match(graph, advisories, "pypi")] == ["B"]
    assert choose_ecosystems({"npm", "PyPI"}, "Go").notes == [NoAdvisoryForEcosystem("Go", ["PyPI", "npm"])]
    with pytest.raises(InputError, match="no ecosystem 'pipy'"):
        match(graph, advisories, "pipy")


def test_an_index_is_not_judged_by_a_variant_unless_that_is_asked_for():
    spellings = {"Ubuntu:22.04:LTS", "Ubuntu:Pro:FIPS:22.04:LTS", "npm"}
    assert without_other_variants(spellings, "Ubuntu:22.04") == {"Ubuntu:22.04:LTS", "npm"}
    assert without_other_variants(spellings, "Ubuntu:FIPS:22.04") == spellings
