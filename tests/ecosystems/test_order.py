"""The contract for the order of versions, which `Versioning` states, on every known ecosystem."""

import itertools
import operator
import random
import re

import pytest
from packaging.version import Version as PythonVersion
from univers import debian, gem, maven, rpm

from tests.sources.reading import mutations
from vulnspark import ecosystems
from vulnspark.ecosystems.ecosystem import Ecosystem
from vulnspark.ecosystems.versions import Versioning

COMPARISONS = [operator.lt, operator.le, operator.gt, operator.ge, operator.eq, operator.ne]
FIRST_VERSIONS = ["1", "1.0", "1.0.0"]
PREFIXES = ["v", "0:", "1:", "1!", "0"]
SEPARATORS = [".", ".", ".", "-", "-", "_", "+", "~", ""]
NUMBERS = ["0", "0", "1", "2", "9", "10", "00", "01", "010"]
WORDS = ["a", "b", "alpha", "beta", "rc", "RC", "pre", "dev", "post", "p", "r", "sp", "final", "snapshot", "x"]
ODD_TEXTS = ["", " ", ".", "-", "v", "1..2", "1-", "1:", "²", "1.²", "١.٢", "1_p٢", "1\n2", "\0", "9" * 5000]
ODD_TEXTS += ["1." + "9" * 5000, "1-" + "9" * 5000, "1_p" + "9" * 5000, "1" + "-1" * 3000, "1" + ".0" * 3000]

every_ecosystem = pytest.mark.parametrize("ecosystem", ecosystems.KNOWN, ids=lambda ecosystem: ecosystem.platform)


def edited(version, rng):
    """Return a version with a prefix, another number, or one more segment."""
    choice = rng.random()
    if choice < 0.1:
        return rng.choice(PREFIXES) + version
    if choice < 0.35:
        number = rng.choice(list(re.finditer("[0-9]+", version)))
        return version[: number.start()] + rng.choice(NUMBERS) + version[number.end() :]
    word, number = rng.choice(WORDS), rng.choice(NUMBERS)
    return version + rng.choice(SEPARATORS) + rng.choice([word, number, word + number])


def with_another_digit(version, rng):
    position = rng.choice([position for position, character in enumerate(version) if character.isdigit()])
    return version[:position] + rng.choice("0123456789") + version[position + 1 :]


def readable_versions(ecosystem, count=200):
    """Return distinct versions that the ecosystem can read, whatever its syntax is.

    Each is a small edit of an earlier one, so that many share a start, and many are equal though their texts differ.
    """
    rng = random.Random(0)
    first_versions = dict.fromkeys([*FIRST_VERSIONS, ecosystem.versions.example])
    versions = [version for version in first_versions if ecosystem.versions.key(version) is not None]
    assert versions, f"Give the Versioning of {ecosystem.platform} an `example` that it can read."
    for edit in (edited, with_another_digit):  # The second serves a syntax so strict that it refuses most edits.
        for _ in range(50 * count):
            if len(versions) == count:
                break
            version = edit(versions[int(len(versions) * rng.random() ** 3)], rng)
            if version not in versions and ecosystem.versions.key(version) is not None:
                versions.append(version)
    assert len(versions) >= 30, f"Too few edits of {versions[0]} are readable. Give a longer `example`."
    return versions


@every_ecosystem
def test_any_text_is_unreadable_or_has_a_place_in_one_total_order(ecosystem):
    """Sorting gives each version a rank, and every comparison of two keys must answer as that of their ranks does.

    The ranks are integers, so this shows that the order is total, antisymmetric and transitive.
    """
    versions = readable_versions(ecosystem)
    damaged = [text for seed, version in enumerate(versions[:60]) for text in mutations(version, 1, seed)]
    keys = {text: ecosystem.versions.key(text) for text in [*versions, *damaged, *ODD_TEXTS]}
    in_order = sorted((text for text in keys if keys[text] is not None), key=keys.get)
    ranks = {in_order[0]: 0}
    for lower, higher in itertools.pairwise(in_order):
        ranks[higher] = ranks[lower] + (keys[lower] < keys[higher])
    assert ranks[in_order[-1]] >= 10

    for left, right in itertools.product(in_order, repeat=2):
        answers = [compare(keys[left], keys[right]) for compare in COMPARISONS]
        assert answers == [compare(ranks[left], ranks[right]) for compare in COMPARISONS], (left, right)
        if ranks[left] == ranks[right]:
            assert hash(keys[left]) == hash(keys[right]), (left, right)


def test_the_contract_can_be_tested_on_an_ecosystem_with_a_strict_syntax():
    def year_and_week(text):
        if not re.fullmatch(r"20[0-9]{2}w[0-5][0-9]", text):
            raise ValueError(text)
        return int(text[:4]), int(text[5:])

    weekly = Ecosystem("weekly", "weekly", versions=Versioning(order=year_and_week, example="2024w07"))
    test_any_text_is_unreadable_or_has_a_place_in_one_total_order(weekly)


def test_a_key_that_is_not_a_tuple_is_refused():
    with pytest.raises(TypeError, match="must be a tuple"):
        Versioning(order=PythonVersion).key("1.0")


def sign_of_comparison(left, right):
    return (left > right) - (left < right)


LIBRARY_COMPARISONS = {
    "debian": (debian.Version.from_string, debian.compare_versions),
    "pypi": (PythonVersion, sign_of_comparison),
    "redhat": (rpm.RpmVersion.from_string, rpm.compare_rpm_versions),
    "rubygems": (gem.GemVersion, gem.GemVersion.__cmp__),
}


@pytest.mark.parametrize("name", LIBRARY_COMPARISONS)
def test_keys_are_in_the_order_that_a_library_gives(name):
    ecosystem = ecosystems.named(name)
    parse, compare = LIBRARY_COMPARISONS[name]
    keys, parsed = {}, {}
    for version in readable_versions(ecosystem):
        try:
            parsed[version] = parse(version)
        except ValueError:  # A library may read fewer versions than we do.
            continue
        keys[version] = ecosystem.versions.key(version)
    assert len(keys) > 100
    for lower, higher in itertools.pairwise(sorted(keys, key=keys.get)):
        assert compare(parsed[lower], parsed[higher]) == sign_of_comparison(keys[lower], keys[higher]), (lower, higher)


def test_mavens_own_circle_is_broken_at_the_plain_release():
    candidate, release, variant = "1.0.RC1", "1", "1-jre"
    assert maven.Version(candidate) < maven.Version(release) < maven.Version(variant) < maven.Version(candidate)
    key = ecosystems.named("maven").versions.key
    assert key(candidate) < key(release) < key(variant)
