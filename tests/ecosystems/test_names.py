import json

import pytest

from vulnspark import ecosystems
from vulnspark.ecosystems.purl import parse_purl, split_version


@pytest.mark.parametrize(
    ("spelling", "same", "other"),
    [
        ("pip", "a._b-C", "ab-c"),
        ("NuGet", "A-B-C", "a.b-c"),
        ("composer", "A-b-c", "a_b-c"),
        ("rust", "A_b-c", "a.b-c"),
        ("npm", "a-b-c", "A-b-c"),
        ("golang", "a-b-c", "a-B-c"),
    ],
)
def test_each_rule_for_names_and_no_looser(spelling, same, other):
    rules = ecosystems.named(spelling)
    assert rules in ecosystems.KNOWN
    assert rules.normal_name(same) == rules.normal_name("a-b-c") != rules.normal_name(other)


@pytest.mark.parametrize(
    ("text", "name", "version"),
    [
        ("@types/node@20.1", "@types/node", "20.1"),
        ("@types/node", "@types/node", None),
        ("serde v1.0.2 (proc-macro)", "serde", "v1.0.2"),
        ("org.x:lib:jar:1.2:compile", "org.x:lib", "1.2"),
        ("pkg:npm/@types/node@1", "@types/node", "1"),
        ("pkg:golang/example.com/Mod@v1#sub", "example.com/Mod/sub", "v1"),
        ("pkg:deb/ubuntu/libc6@2.35?arch=amd64", "libc6", "2.35"),
    ],
)
def test_names_that_carry_a_version(text, name, version):
    package = split_version(text)
    assert (package.name, package.version) == (name, version)


def test_the_specifications_parsing_tests(real_data):
    files = (real_data / "versions/purl").glob("*.json")
    tests = [test for file in files for test in json.loads(file.read_text())["tests"] if test["test_type"] == "parse"]
    assert len(tests) > 30
    for test in tests:
        package = parse_purl(test["input"])
        # One test wants a qualifier in capitals refused, and another wants it read. It is read.
        must_fail = test["expected_failure"] and "not in lowercase" not in test["expected_message"]
        assert (package is None) == must_fail, test
        expected = test.get("expected_output")
        if package and expected:
            subpath = expected["subpath"] if expected["type"] == "golang" else None
            path = "/".join(filter(None, [expected["namespace"], expected["name"], subpath]))
            assert (package.name, package.version) == (package.ecosystem.purl_name(path), expected["version"]), test
            assert package.ecosystem.purl == expected["type"]
