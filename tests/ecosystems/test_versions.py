import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.sources.reading import mutations
from vulnspark import ecosystems
from vulnspark.ecosystems.osv import Affected

RELEASES = ["0.9.0", "1.0.0", "1.2.0", "1.2.5", "1.3.0-rc1", "2.0.0", "2.1.0-rc1"]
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
    early = [rules(name).is_prerelease(key) for key in keys]
    assert early == ["rc" in version for version in RELEASES]
    for requirement, version in TAKEN[name].items():
        assert next((RELEASES[at] for at in rules(name).asked(requirement).choices(keys, early)), None) == version


@pytest.mark.parametrize(
    ("name", "text"),
    [("cargo", "^0.51-oldsyn"), ("npm", "github:a/b"), ("npm", "next"), ("maven", "${v}"), ("packagist", "dev-main")],
)
def test_an_unreadable_requirement(name, text):
    assert rules(name).asked(text) is None


@pytest.mark.parametrize("name", TAKEN)
@given(seed=st.integers(0, 2**32))
def test_any_requirement_is_unreadable_or_chooses_among_its_matches(name, seed):
    keys = [rules(name).key(version) for version in RELEASES]
    for text in (text for original in TAKEN[name] for text in mutations(original, 3, seed)):
        if (key := rules(name).key(text)) is not None:
            assert (key < keys[0]) + (key == keys[0]) + (key > keys[0]) == 1
        if asked := rules(name).asked(text):
            chosen = set(asked.choices(keys, [rules(name).is_prerelease(key) for key in keys]))
            matching = {at for at, key in enumerate(keys) if asked.matches(key)}
            assert matching <= chosen <= matching | ({4, 6} if name == "pypi" else set())


@pytest.mark.parametrize(
    "name", ["alpine", "cran", "debian", "maven", "nuget", "packagist", "pypi", "rubygems", "semver"]
)
def test_the_real_orders(real_data, name):
    key, wrong = rules("npm" if name == "semver" else name).key, []
    unreadable = set()
    for line in (real_data / f"versions/order/{name}.tsv").read_text().splitlines():
        one, sign, other = line.split("\t")
        a, b = key(one), key(other)
        unreadable |= {text for text, found in ((one, a), (other, b)) if found is None}
        if a is not None and b is not None and "<=>"[(a >= b) + (a > b)] != sign:
            wrong.append(line)
    exceptions = {
        "alpine": (0, 98),
        "maven": (3, 0),
        "packagist": (11, 19),
        "pypi": (0, 72),
        "semver": (0, 1),
    }  # docs/versions.md names them
    assert (len(wrong), len(unreadable)) == exceptions.get(name, (0, 0)), wrong


@pytest.mark.parametrize("name", ["cargo", "npm", "nuget", "packagist", "pypi", "rubygems"])
def test_the_real_ranges(real_data, name):
    files, wrong = sorted((real_data / "versions/ranges").glob(f"{name}.*.jsonl")), []
    for row in (json.loads(line) for file in files for line in file.read_text().splitlines()):
        asked, key = rules(name).asked(row["requirement"]), rules(name).key(row["version"])
        skipped = row.get("disputed") or row.get("include_prerelease")  # an option that no install uses
        if not skipped and bool(asked and key is not None and asked.matches(key)) != row["matches"]:
            wrong.append(row)
    assert files
    assert wrong == []


def test_osvs_ranges_in_any_order():
    events = (("fixed", "1.2.0"), ("introduced", "2.0.0"), ("introduced", "1.0.0"), ("last_affected", "2.0.0"))
    verdict = Affected("npm", "a", ("v0.9.0",), (events,)).verdicts()
    assert [verdict(version) for version in [*RELEASES, "what", None]] == [
        *[True] * 2,
        *[False] * 3,
        True,
        False,
        None,
        None,
    ]
    limited = Affected("npm", "a", (), ((("introduced", "0"), ("limit", "1.0.0")),)).verdicts()
    assert (limited("0.9.0"), limited("1.0.0"), Affected("npm", "a").verdicts()("1.0.0")) == (True, False, None)
