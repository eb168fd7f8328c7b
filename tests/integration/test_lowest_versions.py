"""vulnspark works with the lowest version of every dependency that setup.cfg declares."""

import configparser
import json
import shutil
import sys

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from packaging.version import Version

import vulnspark
from tests.integration.programs import BIN, call
from tests.support import ROOT

pytestmark = pytest.mark.integration

# The demo's first stages do not load these libraries, or reach the parts of them that we use.
USE_VERSION_LIBRARIES = """
from vulnspark import ecosystems
from vulnspark.ecosystems.purl import parse_purl

for ecosystem in ecosystems.KNOWN:
    rules = ecosystem.versions
    assert rules.key("1.9.0") < rules.key("1.10.0"), ecosystem.platform
    assert rules.read_requirement("1.9.0").matches(rules.key("1.9.0")), ecosystem.platform
assert parse_purl("pkg:npm/@types/node@20.1.0").name == "@types/node"
"""


def declared_requirements():
    """Return the requirements in setup.cfg that apply to this machine."""
    config = configparser.ConfigParser()
    config.read(ROOT / "setup.cfg")
    requirements = map(Requirement, config["options"]["install_requires"].strip().splitlines())
    return [requirement for requirement in requirements if not requirement.marker or requirement.marker.evaluate()]


def lowest_version(requirement):
    (lowest,) = (specifier.version for specifier in requirement.specifier if specifier.operator == ">=")
    return Version(lowest)


@pytest.fixture(scope="module")
def python(tmp_path_factory):
    """The interpreter of a fresh environment that has the lowest versions of the dependencies, but not vulnspark."""
    environment = tmp_path_factory.mktemp("lowest") / "env"
    call(BIN / "uv", "venv", "--python", sys.executable, environment)
    call(BIN / "uv", "pip", "install", "--python", environment, "--resolution=lowest-direct", *declared_requirements())
    return environment / "bin/python"


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """A folder with a copy of the package, so that the other numba keeps its cache away from the checkout's."""
    folder = tmp_path_factory.mktemp("source")
    shutil.copytree(ROOT / "vulnspark", folder / "vulnspark", ignore=shutil.ignore_patterns("__pycache__"))
    return folder


def test_the_installed_versions_are_the_lowest_declared(python):
    """This fails if a floor names a release that does not exist, or that another dependency rules out."""
    packages = json.loads(call(BIN / "uv", "pip", "list", "--python", python, "--format=json").stdout)
    installed = {canonicalize_name(package["name"]): Version(package["version"]) for package in packages}
    lowest = {canonicalize_name(declared.name): lowest_version(declared) for declared in declared_requirements()}
    assert "numba" in lowest
    assert {name: installed[name] for name in lowest} == lowest


def test_the_help_is_printed(python, source):
    assert "ingest" in call(python, "-m", "vulnspark", "--help", cwd=source, PYTHONPATH=source).stdout
    assert "--out" in call(python, "-m", "vulnspark", "ingest", "--help", cwd=source, PYTHONPATH=source).stdout


def test_every_ecosystem_reads_versions_and_requirements(python, source):
    call(python, "-c", USE_VERSION_LIBRARIES, cwd=source, PYTHONPATH=source)


@pytest.mark.jvm
def test_the_demos_first_stages_give_the_known_counts(python, source, tmp_path):
    """Sail needs pyspark 4, so the lowest pyspark runs on a JVM."""
    index = source / "vulnspark/data/debian-12-main-amd64.Packages.xz"
    out = tmp_path / "run"
    call(python, "-m", "vulnspark", "ingest", index, "--out", out, cwd=source, PYTHONPATH=source)
    call(python, "-m", "vulnspark", "risk", out, cwd=source, PYTHONPATH=source)
    counts = vulnspark.Run(out).table("systemicness")
    assert len(counts) == 34_169
    assert list(counts.loc[:, "k1":"k5"].sum()) == [157_571, 603_491, 1_123_367, 1_405_887, 1_542_093]
