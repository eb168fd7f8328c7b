"""Which package, at which version, a component of an SBOM is."""

import pytest

from vulnspark.ecosystems.identity import Component, identify
from vulnspark.ecosystems.installed import is_exact


@pytest.mark.parametrize(
    ("purl", "stated", "expected"),
    [
        ("npm/@Acme/JSONPipe@1.0.0", {}, "npm @Acme/JSONPipe 1.0.0"),
        ("npm/jsonpipe@1.0.0", {"name": "JSONPipe"}, "npm JSONPipe 1.0.0"),
        ("npm/zip@1.0.0", {"version": "^1.0.0"}, "npm zip ^1.0.0"),
        ("npm/zip@unknown", {"version": "= 1.0.0"}, "npm zip 1.0.0"),
        ("gem/zip@1.9.3-java", {}, "rubygems zip 1.9.3"),
        ("gem/zip@1.9.3.rc1-arm64-darwin-21", {}, "rubygems zip 1.9.3.rc1"),
        ("gem/zip@1.9.3-beta", {}, "rubygems zip 1.9.3-beta"),
        ("golang/std@go1.22beta2", {}, "go stdlib 1.22.0-beta.2"),
        ("golang/stdlib@1.22.0-rc.1", {}, "go stdlib 1.22.0-rc.1"),
        ("golang/stdlib@1.20", {}, "go stdlib 1.20.0"),
        ("golang/stdlib@1.21", {}, "go stdlib 1.21"),
        ("golang/stdlib", {"version": "go1.21.4 X:boringcrypto"}, "go stdlib 1.21.4"),
        ("golang/golang.org/toolchain@v0.0.1-go1.21.4.linux-amd64", {}, "go toolchain 1.21.4"),
        ("golang/example.org/a@v1.0.0#b", {"name": "example.org/a/b"}, "go example.org/a/b 1.0.0"),
        ("golang/example.org/a@v1.0.0#b", {"name": "example.org/a"}, "go example.org/a 1.0.0"),
        ("golang/example.org/example.org@v1.0.0", {"name": "example.org"}, "go example.org 1.0.0"),
        ("golang/example.org/a@v2.0.0#v2", {"name": "a"}, "go example.org/a/v2 2.0.0"),
        ("golang/example.org/a@v0.0.0-00010101000000-000000000000", {}, "go example.org/a None"),
        ("rpm/rhel/zip@1-1?epoch=2", {}, "redhat zip 2:1-1"),
        ("rpm/zip?epoch=2&distro=rocky-9.3", {"version": "1-1"}, "rocky zip 2:1-1"),
        ("rpm/sles/zip@1-1", {"version": "2:1-1"}, "suse zip 2:1-1"),
        ("deb/debian/zip@1-1?distro=jammy", {}, "ubuntu zip 1-1"),
    ],
)
def test_platform_name_and_version(purl, stated, expected):
    identity = identify(Component(stated.get("name"), stated.get("version"), f"pkg:{purl}"))
    assert f"{identity.platform} {identity.package} {identity.version}" == expected


@pytest.mark.parametrize(
    ("purl", "source", "source_version"),
    [
        ("deb/debian/bsdutils@2.36-8?epoch=1&upstream=util-linux%402.36-8", "util-linux", "2.36-8"),
        ("deb/debian/libz1@1:1.2-1%2Bb2?upstream=zlib", "zlib", "1:1.2-1"),
        ("deb/debian/libz1@1.2-1?source=zlib&sourceversion=1.1-1", "zlib", "1.1-1"),
        ("rpm/rocky/libz@1.2-1.el9?epoch=1&upstream=z-lib-1.2-1.el9.src.rpm", "z-lib", None),
        ("rpm/rocky/perl-IO@1.38-1.el9?upstream=perl-5.26-1.el9.src.rpm", "perl", "5.26-1.el9"),
        ("apk/alpine/libz@1.2-r0?origin=zlib", "zlib", None),
        ("apk/unheard-of/libz@1.2-r0?upstream=zlib", "zlib", None),
        ("npm/libz@1.2.0?upstream=zlib&distro=debian-12", None, None),
    ],
)
def test_the_source_package(purl, source, source_version):
    identity = identify(Component(None, None, f"pkg:{purl}"))
    assert (identity.source, identity.source_version) == (source, source_version)


@pytest.mark.parametrize(
    ("systems", "platform", "distro"),
    [
        (("alpine-3.19", "debian-12"), "debian", "debian-12"),
        (("debian-11", "debian-12"), "debian", None),
        (("alpine-3.19",), "debian", None),
        (("Ubuntu-22.04",), "ubuntu", "Ubuntu-22.04"),
    ],
)
def test_a_files_operating_system_gives_the_release_where_that_is_clear(systems, platform, distro):
    identity = identify(Component(None, None, "pkg:deb/debian/zip@1-1"), systems)
    assert (identity.platform, identity.distro) == (platform, distro)


@pytest.mark.parametrize("platform", ["npm", "maven", "debian", "redhat", "rubygems", "conan"])
@pytest.mark.parametrize(
    "text", ["latest", "^1.2.3", "1.2.*", "1.x", "1.+", "[1.0,2.0)", "1.0 - 2.0", "${version}", "8e5e7e5", "1.2."]
)
def test_what_is_not_a_version(platform, text):
    assert not is_exact(platform, text)
    assert is_exact(platform, "1.2.3")
