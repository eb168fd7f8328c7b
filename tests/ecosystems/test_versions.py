import json
import operator

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.sources.reading import mutations
from vulnspark import ecosystems

RELEASES = ["0.9.0", "1.0.0", "1.2.0", "1.2.5", "1.3.0-rc1", "2.0.0", "2.1.0-rc1"]
PRERELEASE_POSITIONS = {4, 6}
RELATIONS = {"<": operator.lt, "=": operator.eq, ">": operator.gt}
# For each ecosystem, the release that a fresh install takes for each requirement.
TAKEN = {
    "cargo": {"1": "1.2.5", "~1.0": "1.0.0", ">=1.3.0-rc1, <2": "1.3.0-rc1", "*": "2.0.0", "3": None},
    "npm": {"^1 || 0.9": "1.2.5", "latest": "2.0.0", "1.0.0 - 1.2.0": "1.2.0", "": "2.0.0"},
    "pypi": {">=1,<2": "1.2.5", ">2.0.0": "2.1.0-rc1", "(~=1.0.0) ; os_name == 'nt'": "1.0.0", "": "2.0.0"},
    "maven": {"1.2": "1.2.0", "[1.0,1.2.5)": "1.2.0", "(,0.9],[1.0]": "1.0.0", "1.1": None},
    "nuget": {"1.1": "1.2.0", "(1.2.5,)": "2.0.0", "1.*": "1.2.5", "1.1.*": "1.2.0", ">= 1.0.0 < 2.0.0": "1.0.0"},
    "rubygems": {"~> 1.0": "1.2.5", ">= 0": "2.0.0", "~> 1.2.0, != 1.2.5": "1.2.0"},
    "packagist": {"^1.0": "1.2.5", "~1.0.0|0.9.*": "1.0.0", "^1.0@RC": "1.3.0-rc1", ">=1 <1.2.5": "1.2.0"},
    "go": {"v1.2.0": "1.2.0"},
    "hex": {"~> 1.0": "2.0.0"},
}


def rules(name):
    return ecosystems.named(name).versions


@pytest.mark.parametrize("name", TAKEN)
def test_what_a_fresh_install_takes(name):
    keys = [rules(name).key(version) for version in RELEASES]
    assert keys == sorted(keys)
    prerelease = [rules(name).is_prerelease(key) for key in keys]
    assert prerelease == ["rc" in version for version in RELEASES]
    for requirement, version in TAKEN[name].items():
        choices = [
            RELEASES[position] for position in rules(name).read_requirement(requirement).choices(keys, prerelease)
        ]
        assert next(iter(choices), None) == version


@pytest.mark.parametrize(
    ("name", "text"),
    [("cargo", "^0.51-oldsyn"), ("npm", "github:a/b"), ("npm", "next"), ("maven", "[1,"), ("packagist", "dev-main")],
)
def test_an_unreadable_requirement(name, text):
    assert rules(name).read_requirement(text) is None


@pytest.mark.parametrize("name", TAKEN)
@given(seed=st.integers(0, 2**32))
def test_any_requirement_is_unreadable_or_chooses_among_its_matches(name, seed):
    keys = [rules(name).key(version) for version in RELEASES]
    prerelease = [rules(name).is_prerelease(key) for key in keys]
    last_resorts = PRERELEASE_POSITIONS if name == "pypi" else set()  # pip may take one that does not match.
    for original in TAKEN[name]:
        for text in mutations(original, 3, seed):
            key = rules(name).key(text)
            if key is not None:
                assert (key < keys[0]) + (key == keys[0]) + (key > keys[0]) == 1
            requirement = rules(name).read_requirement(text)
            if requirement is not None:
                chosen = set(requirement.choices(keys, prerelease))
                matching = {position for position, key in enumerate(keys) if requirement.matches(key)}
                assert matching <= chosen <= matching | last_resorts


# How many published pairs we order otherwise, and how many of their versions we cannot read. docs/versions.md says why.
EXCEPTIONS = {
    "alpine": (0, 38),
    "cran": (0, 0),
    "debian": (0, 0),
    "hackage": (0, 0),
    "maven": (3, 0),
    "nuget": (0, 0),
    "packagist": (11, 19),
    "pub": (0, 1),
    "pypi": (0, 72),
    "redhat": (0, 0),
    "rubygems": (0, 0),
    "semver": (0, 1),
}


def test_every_file_of_real_orders_is_tested(real_data):
    assert {path.stem for path in (real_data / "versions/order").iterdir()} == set(EXCEPTIONS)


@pytest.mark.parametrize("name", EXCEPTIONS)
def test_the_real_orders(real_data, name):
    key = rules("npm" if name == "semver" else name).key
    lines = (real_data / f"versions/order/{name}.tsv").read_text().splitlines()
    assert len(lines) > 10
    wrong = []
    unreadable = set()
    for line in lines:
        left, relation, right = line.split("\t")
        keys = {left: key(left), right: key(right)}
        if None in keys.values():
            unreadable |= {version for version in keys if keys[version] is None}
        elif not RELATIONS[relation](keys[left], keys[right]):
            wrong.append(line)
    assert (len(wrong), len(unreadable)) == EXCEPTIONS[name], wrong


@pytest.mark.parametrize(
    ("name", "rising"),
    [
        ("Wolfi", "9.3_alpha 9.3_beta 9.3_pre 9.3_rc2 9.3 9.3-r9 9.3-r17 9.3_cvs 9.3_svn 9.3_git1 9.3_hg 9.3_p2 9.3a"),
        ("Alpine:v3.19", "1.02 1.1 1.9.5 1.9.5p2-r1 1.9.5p10 1.10 02"),
        ("Red Hat", "1.0~rc1-1 1.0-1.el9 1.0-1.el9_2 1.0-10 1.0^git1-1 1.0a-1 1.0.1-1 0:4.2-1 1:0.1-1"),
        ("Pub", "1.0.0-pre 1.0.0-pre+1 1.0.0 1.0.0+2 1.0.0+10 1.0.0+a"),
        ("Hex", "2.0.0-1 2.0.0-rc.1 2.0.0"),
        ("Hackage", "1.0 1.0.0 1.0.0.1 1.10"),
    ],
)
def test_versions_in_rising_order(name, rising):
    keys = [ecosystems.named(name).versions.key(version) for version in rising.split()]
    assert keys == sorted(set(keys))


@pytest.mark.parametrize("text", ["1.22rc1", "1.2.34.5"])
def test_no_number_of_a_semantic_version_is_moved_or_split(text):
    assert rules("npm").key(text) is None


@pytest.mark.parametrize("name", ["cargo", "npm", "nuget", "packagist", "pypi", "rubygems"])
def test_the_real_ranges(real_data, name):
    files = sorted((real_data / "versions/ranges").glob(f"{name}.*.jsonl"))
    rows = [json.loads(line) for file in files for line in file.read_text().splitlines()]
    # No install uses node-semver's option to include prereleases.
    rows = [row for row in rows if not row.get("disputed") and not row.get("include_prerelease")]
    assert rows
    wrong = []
    for row in rows:
        requirement = rules(name).read_requirement(row["requirement"])
        key = rules(name).key(row["version"])
        matches = requirement is not None and key is not None and requirement.matches(key)
        if matches != row["matches"]:
            wrong.append(row)
    assert wrong == []


def test_cpans_versions_are_in_the_order_that_perl_gives_them():
    rising = ["0", "v0.1.0", "0.02", "0.19", "0.19_01", "0.2", "1.002", "1.2.3", "1.0021", "v1.10", "1.10", "1.9", "10"]
    keys = [rules("cpan").key(version) for version in rising]
    assert keys == sorted(set(keys))
    assert rules("cpan").key("1.002003") == rules("cpan").key("v1.2.3")
