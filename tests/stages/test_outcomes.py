"""Every pair of a component and an advisory has exactly one outcome, and damage never makes a component safe."""

import random
import re
from collections import Counter
from urllib.parse import quote

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.advisories.graphs import rows
from tests.fleets import ask, cyclonedx, ingest, write
from tests.registries import advisory
from vulnspark.advisories.advisory import Advisory
from vulnspark.advisories.affected import Affected
from vulnspark.advisories.fleet.components import KnownAs
from vulnspark.advisories.fleet.judging import judge_component
from vulnspark.advisories.ranges import VersionRange
from vulnspark.advisories.verdicts import Verdict, VersionRule
from vulnspark.ecosystems.identity import Component, identify

SEMANTIC = "1.0.0 1.2.0-rc.1 1.2.0 1.2.9 1.2.10 2.0.0"

# For each ecosystem of OSV: its package URL, and some versions in rising order.
ECOSYSTEMS = {
    "npm": ("npm/{}@{}", SEMANTIC),
    "crates.io": ("cargo/{}@{}", SEMANTIC),
    "Go": ("golang/{}@{}", SEMANTIC),
    "Hex": ("hex/{}@{}", SEMANTIC),
    "GitHub Actions": ("githubactions/{}@{}", SEMANTIC),
    "Pub": ("pub/{}@{}", "1.0.0 1.2.0-rc.1 1.2.0 1.2.0+2 1.2.10 2.0.0"),
    "PyPI": ("pypi/{}@{}", "1.0 1.2rc1 1.2 1.2.post1 1.10 1!0.1"),
    "Maven": ("maven/{}@{}", "1.0 1.2-beta 1.2 1.2-sp1 1.10 2.0"),
    "NuGet": ("nuget/{}@{}", "1.0.0 1.2.0-beta 1.2.0 1.2.0.1 1.10.0 2.0.0"),
    "RubyGems": ("gem/{}@{}", "1.0 1.2.beta 1.2 1.2.0.1 1.10 2.0"),
    "Packagist": ("composer/{}@{}", "1.0.0 1.2.0-beta1 1.2.0 1.2.9 1.2.10 2.0.0"),
    "CRAN": ("cran/{}@{}", "1.0 1.2 1.2-1 1.2-10 1.10 2.0"),
    "Debian:12": ("deb/debian/{}@{}?distro=debian-12", "1.0-1 1.2~rc1-1 1.2-1 1.2-1+deb12u1 1.10-1 1:0.1-1"),
    "Alpine:v3.19": ("apk/alpine/{}@{}?distro=3.19.1", "1.0-r0 1.2_rc1-r0 1.2-r9 1.2-r10 1.2_git1-r0 2.0-r0"),
    "Rocky Linux:9": (
        "rpm/rocky/{}@{}?distro=rocky-9.3",
        "1.0-1.el9 1.2~a-1.el9 1.2-9.el9 1.2-10.el9 2-1.el9 1:1-1.el9",
    ),
}

# What generators put in place of the version {0}, whose first number is {1}.
DAMAGES = ["", "NOASSERTION", "latest", "main", "unspecified", "${{version}}", "8e5e7e5ab8b3", "sha256:" + "9f" * 32]
DAMAGES += ["^{0}", "~{0}", "~> {0}", ">={0}", "< {0}", "[{0},)", "{0} - 9.0.0", "{0} || 9.0.0", "{0}, 9.0.0"]
DAMAGES += [
    "{1}.x",
    "{1}.*",
    "{1}.*.*",
    "{1}.+",
    "*",
    "{0}.",
    "{0}-",
    "{0} (patched)",
    "x{0}",
    '"{0}"',
    "{0}\N{SNOWMAN}",
]


def damaged(version, damage):
    return damage.format(version, re.match("[0-9]+", version)[0])


def purl_of(ecosystem, package, version):
    name = f"acme/{package}" if ecosystem in ("Maven", "Packagist", "GitHub Actions") else package
    return ECOSYSTEMS[ecosystem][0].format(name, quote(version, safe=""))


def name_in_advisories(ecosystem, package):
    return {"Maven": "acme:", "Packagist": "acme/", "GitHub Actions": "acme/"}.get(ecosystem, "") + package


@pytest.mark.parametrize("seed", range(2))
def test_each_pair_has_the_one_outcome_that_a_literal_reading_gives(tmp_path, seed):
    rng = random.Random(seed)
    covered = rng.sample(sorted(ECOSYSTEMS), 11)
    flaws = {}  # The ecosystem, the package, and the positions of the first affected and the fixed version.
    for number, ecosystem in enumerate(3 * covered):
        flaws[f"A-{number}"] = (ecosystem, rng.choice(["zip", "tar"]), *sorted(rng.sample(range(6), 2)))
    components = {}  # The ecosystem, the package, and the position of the version, which is None if that is damaged.
    sboms = {}
    for number in range(400):
        ecosystem, package = rng.choice(sorted(ECOSYSTEMS)), rng.choice(["zip", "tar"])
        position = rng.randrange(6)
        version = ECOSYSTEMS[ecosystem][1].split()[position]
        if rng.random() < 0.25:
            version, position = damaged(version, rng.choice(DAMAGES)), None
        components[f"app{number}"] = (ecosystem, package, position)
        sboms[f"app{number}"] = cyclonedx(purl_of(ecosystem, package, version), root=f"oci/app{number}")
    cleared = {(name, application) for name in flaws for application in components if rng.random() < 0.2}

    records = []
    for name, (ecosystem, package, first, fixed) in flaws.items():
        versions = ECOSYSTEMS[ecosystem][1].split()
        events = rng.sample([f"introduced {versions[first]}", f"fixed {versions[fixed]}"], 2)
        records.append(advisory(name, name_in_advisories(ecosystem, package), *events, ecosystem=ecosystem))
    statements = [
        {"vulnerability": name, "products": [f"pkg:oci/{application}"], "status": "not_affected"}
        for name, application in sorted(cleared)
    ]
    answer = ask(ingest(tmp_path, sboms), tmp_path, *records, vex=write(tmp_path / "vex", {"statements": statements}))

    def literal_outcome(name, application):
        ecosystem, package, first, fixed = flaws[name]
        own_ecosystem, own_package, position = components[application]
        if own_ecosystem not in covered:
            return ["unchecked"]
        if (own_ecosystem, own_package) != (ecosystem, package) or (
            position is not None and not first <= position < fixed
        ):
            return []
        if (name, application) in cleared:
            return ["suppressed"]
        return ["unjudged"] if position is None else ["findings"]

    outcomes = {(name, application): [] for name in flaws for application in components}
    for table in ("findings", "unjudged", "suppressed"):
        for name, application in rows(answer[table], "id", "name"):
            outcomes[name, application].append(table)
    for application in answer["unchecked"]["name"]:
        for name in flaws:
            outcomes[name, application].append("unchecked")
    assert outcomes == {pair: literal_outcome(*pair) for pair in outcomes}
    counts = Counter(map(tuple, outcomes.values()))
    assert (len(counts), min(counts.values()) >= 10) == (5, True)
    assert sorted(rows(answer["exposed"], "id", "name")) == sorted(rows(answer["findings"], "id", "name"))


@st.composite
def affected_components(draw):
    """Draw an ecosystem, a version, and a range that has the version, or a list of it alone."""
    ecosystem = draw(st.sampled_from(sorted(ECOSYSTEMS)))
    versions = ECOSYSTEMS[ecosystem][1].split()
    position = draw(st.integers(0, 4))
    first = draw(st.sampled_from(["0", *versions[: position + 1]]))
    end = (draw(st.sampled_from(["fixed", "last_affected", "limit"])), draw(st.sampled_from(versions[position + 1 :])))
    in_range = Affected(ecosystem, "zip", ranges=(VersionRange("ECOSYSTEM", (("introduced", first), end)),))
    listed = Affected(ecosystem, "zip", versions=(versions[position],))
    return versions[position], draw(st.sampled_from([in_range, in_range, listed]))


def verdict_on(version, affected):
    identity = identify(Component("zip", version, "pkg:" + purl_of(affected.ecosystem, "zip", version)))
    return judge_component(Advisory(["A"]), [VersionRule(affected)], identity, KnownAs.SOURCE).verdict


@settings(derandomize=True, max_examples=400, deadline=None)
@given(affected_components())
def test_damaging_a_version_never_makes_an_affected_component_safe(case):
    version, affected = case
    assert verdict_on(version, affected) is Verdict.AFFECTED
    texts = [damaged(version, damage) for damage in DAMAGES]
    if ECOSYSTEMS[affected.ecosystem][1] == SEMANTIC and "-" not in version:
        texts += [version.rpartition(".")[0], version.partition(".")[0], f"{version}junk", f"{version}.1"]
    assert [text for text in texts if verdict_on(text, affected) is Verdict.NOT_AFFECTED] == []


@settings(derandomize=True, max_examples=400, deadline=None)
@given(affected_components(), st.integers(1, 12), st.characters(codec="utf-8", exclude_categories=["Z", "Cc"]))
def test_a_stray_character_makes_it_safe_only_by_spelling_another_version(case, position, character):
    version, affected = case
    text = version[:position] + character + version[position:]
    if verdict_on(text, affected) is Verdict.NOT_AFFECTED:
        assert re.fullmatch("[0-9A-Za-z.+_:~^!-]", character)
