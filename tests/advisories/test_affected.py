"""Which versions of a package an advisory affects."""

from vulnspark.advisories.affected import Affected

RELEASES = ["0.9.0", "1.0.0", "1.2.0", "1.2.5", "1.3.0-rc1", "2.0.0", "2.1.0-rc1"]


def test_osvs_ranges_in_any_order():
    events = (("fixed", "1.2.0"), ("introduced", "2.0.0"), ("introduced", "1.0.0"), ("last_affected", "2.0.0"))
    is_affected = Affected("npm", "a", versions=("v0.9.0",), ranges=(events,)).version_test()
    assert [is_affected(version) for version in RELEASES] == [True, True, False, False, False, True, False]
    assert is_affected("what") is None
    assert is_affected(None) is None


def test_a_limit_cuts_a_range_off():
    is_affected = Affected("npm", "a", ranges=((("introduced", "0"), ("limit", "1.0.0")),)).version_test()
    assert is_affected("0.9.0") is True
    assert is_affected("1.0.0") is False


def test_an_advisory_that_gives_no_versions_cannot_be_judged():
    assert Affected("npm", "a").version_test()("1.0.0") is None


def test_alpines_ranges_compare_numbers_by_value():
    is_affected = Affected("Alpine:v3.17", "a", ranges=((("introduced", "0"), ("fixed", "1.9.0-r0")),)).version_test()
    assert is_affected("1.8.10-r1") is True
    assert is_affected("1.10.0-r0") is False
