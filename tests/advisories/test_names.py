"""Nodes are found by the names that users type and that advisories give."""

import pyarrow as pa
import pytest

from vulnspark.errors import InputError
from vulnspark.exposure.names import NameFinder


def finder_of(*packages):
    """Return a finder for packages, each given as its name, its platform and the name of its node."""
    rows = [dict(zip(("package", "platform", "name"), package, strict=True)) for package in packages]
    return NameFinder(pa.array([row["name"] for row in rows]), lambda: pa.Table.from_pylist(rows))


def nodes_by_package(finder, packages):
    selections_of = finder.find_packages(set(packages))
    return {package: [selection.node for selection in selections] for package, selections in selections_of.items()}


FINDER = finder_of(
    ("Foo_Bar", "pypi", "Own/Py-Lib"),
    ("twin", "pypi", "gitlab:g/tool"),
    ("twin", "npm", "js/lib"),
    ("@types/node", "npm", "t/types"),
)


@pytest.mark.parametrize(
    ("node", "spellings"),
    [
        (0, ["Own/Py-Lib", "own/py_lib", "py-lib", "github:own/py-lib"]),
        (0, ["foo.bar", " FOO-BAR[x]>=1.2", "pkg:pypi/foo-bar@1.0"]),
        (0, ["https://github.com/Own/Py-Lib/tree/main", "git@github.com:own/py-lib.git"]),
        (1, ["https://gitlab.com/g/tool", "PyPI:twin"]),
        (2, ["npm:twin"]),
        (3, ["@types/node", "@types/node@20.1", "pkg:npm/%40types/node@1"]),
    ],
)
def test_names_in_any_usual_spelling(node, spellings):
    assert [FINDER.find(spelling).node for spelling in spellings] == [node] * len(spellings)


def test_an_unknown_or_ambiguous_name_gets_suggestions():
    with pytest.raises(InputError, match="Did you mean 'Foo_Bar'"):
        FINDER.find("foo-baz")
    with pytest.raises(InputError, match="could be any of: gitlab:g/tool, js/lib"):
        FINDER.find("twin")


def test_the_exact_name_of_a_node_needs_no_table_of_packages():
    finder = NameFinder(pa.array(["a", "b"]), lambda: pytest.fail("The packages were read."))
    assert finder.find("b").node == 1
    assert finder.find_all(["b", "a", "b"]) == [1, 0]


def test_advisories_match_within_their_ecosystem():
    expected = {
        ("pypi", "foo.bar"): [0],
        ("npm", "Foo_Bar"): [],
        ("npm", "twin"): [2],
        ("npm", "Twin"): [],
        ("go", "js/lib"): [],
    }
    assert nodes_by_package(FINDER, expected) == expected


def test_debians_advisories_match_source_and_binary_packages():
    debian = finder_of(("liblzma5", "debian", "xz-utils"), ("zlib1g", "debian", "zlib"))
    expected = {("debian", "zlib"): [1], ("debian", "liblzma5"): [0], ("npm", "zlib"): []}
    assert nodes_by_package(debian, expected) == expected
