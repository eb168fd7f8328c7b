"""Python's requirements, markers and wheels, against the library `packaging` and worked examples."""

import itertools

import pytest
from packaging.specifiers import SpecifierSet
from packaging.version import Version

from vulnspark import ecosystems
from vulnspark.ecosystems.python_target import Condition, PythonTarget

RULES = ecosystems.named("pypi").versions
NUMBERS = ["0", "0.9", "1", "1.0.0", "1.0.1", "1.1", "1.10", "2.0", "1!0.5"]
VERSIONS = sorted(map("".join, itertools.product(NUMBERS, ["", ".dev1", "rc1", ".post1", "+local"])), key=Version)


@pytest.mark.parametrize("operator", ["==", "!=", "<", "<=", ">", ">=", "~=", "==="])
def test_the_bounds_that_speed_up_a_requirement_lose_no_version(operator):
    keys = [RULES.key(version) for version in VERSIONS]
    for stated in [*VERSIONS, *(f"{numbers}.*" for numbers in NUMBERS)]:
        try:
            specifiers = SpecifierSet(operator + stated)
        except ValueError:
            assert RULES.read_requirement(operator + stated) is None
            continue
        choices = RULES.read_requirement(operator + stated).choices(keys, [False] * len(keys))
        expected = {version for version in VERSIONS if specifiers.contains(Version(version), prereleases=True)}
        assert {VERSIONS[position] for position in choices} == expected, stated


@pytest.mark.parametrize(
    ("marker", "expected"),
    [
        ("python_version > '3.9'", Condition(True)),
        ("python_full_version < '3.12.1' and platform_machine == 'x86_64'", Condition(True)),
        ("platform_python_implementation == 'PyPy'", Condition(False)),
        ("sys.platform == 'win32'", Condition(False)),
        ("extra != 'slim'", Condition(True)),
        ("'Dev_Tools' == extra or extra == 'all'", Condition(False, ("all", "dev-tools"))),
        ("extra == 'gui' and sys_platform == 'darwin'", Condition(False)),
        ("extra == test", Condition(False, ("test",), readable=False)),
        ("python_version ~= 'x'", Condition(True, readable=False)),
    ],
)
def test_markers(marker, expected):
    assert PythonTarget().condition(marker) == expected


@pytest.mark.parametrize(
    ("target", "best_first", "refused"),
    [
        (
            PythonTarget("3.11", "linux"),
            ["cp311-cp311-manylinux_2_28_x86_64", "cp37-abi3-manylinux1_x86_64", "py2.py3-none-any"],
            ["cp311-cp311-musllinux_1_1_x86_64", "cp311-cp311-manylinux2014_aarch64", "cp312-abi3-linux_x86_64"],
        ),
        (PythonTarget("3.7", "macos"), ["cp37-cp37m-macosx_10_9_universal2"], ["cp37-cp37m-macosx_11_0_arm64"]),
        (PythonTarget("3.12", "windows"), ["py3-none-win_amd64", "py3-none-any"], ["py3-none-win32", "py2-none-any"]),
    ],
)
def test_wheels(target, best_first, refused):
    ranks = [target.wheel_rank(f"lib-1.0-{tags}.whl") for tags in best_first]
    assert None not in ranks
    assert ranks == sorted(ranks)
    assert all(target.wheel_rank(f"lib-1.0-{tags}.whl") is None for tags in refused)
