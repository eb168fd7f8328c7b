"""Which of an advisory's releases and variants of a distribution fit an installed package."""

import pytest

from vulnspark import ecosystems
from vulnspark.ecosystems.distributions import Fit, build_of, fit_of

NONE, DOUBTFUL, GENERAL, RELEASE, VARIANT = Fit


@pytest.mark.parametrize(
    ("advised", "distro", "version", "fit"),
    [
        ("Debian:12", "debian-12.5", "1-1", RELEASE),
        ("Debian:12", "bookworm", "1-1", RELEASE),
        ("Debian:12", "debian-bullseye", "1-1", NONE),
        ("Debian:12", "jessie", "1-1", NONE),
        ("Debian:12", "sid", "1-1", NONE),
        ("Debian:sid", "debian-12", "1-1", NONE),
        ("Debian:unstable", "debian-sid", "1-1", RELEASE),
        ("Debian:12", None, "1-1", RELEASE),
        ("Debian:12", None, "1-1+deb11u2", NONE),
        ("Debian:12", "debian-12", "1-1+deb11u2", RELEASE),
        ("Debian", "debian-12", "1-1", GENERAL),
        ("Alpine:v3.1", "alpine-3.17.1", "1-r0", NONE),
        ("Alpine:v3.17", "3.17.1", "1-r0", RELEASE),
        ("Alpine:v3.17", "alpine-edge", "1-r0", NONE),
        ("Wolfi", "wolfi-20230201", "1-r0", GENERAL),
        ("Ubuntu:22.04:LTS", "jammy", "1-1", RELEASE),
        ("Ubuntu:22.10", "ubuntu-22.04", "1-1", NONE),
        ("Ubuntu:Pro:18.04:LTS", "ubuntu-18.04", "1-1", GENERAL),
        ("Ubuntu:Pro:18.04:LTS", "ubuntu-18.04", "1-1+esm2", VARIANT),
        ("Ubuntu:Pro:FIPS-updates:22.04:LTS", "ubuntu-22.04", "1-1", NONE),
        ("Ubuntu:Pro:FIPS-updates:22.04:LTS", "ubuntu-22.04", "1-1+Fips1", VARIANT),
        ("Ubuntu:22.04:LTS:for:NVIDIA:BlueField", "ubuntu-22.04", "1-1", NONE),
        ("Ubuntu:Quantum:22.04:LTS", "ubuntu-22.04", "1-1", DOUBTFUL),
        ("Red Hat:enterprise_linux:9::baseos", "rhel-9.3", "1-1.el9", RELEASE),
        ("Red Hat:enterprise_linux:10.0", "rhel-10.1", "1-1.el10", RELEASE),
        ("Red Hat:enterprise_linux:8::baseos", None, "1-1.el9", NONE),
        ("Red Hat:rhel_eus:9.2::baseos", "rhel-9.3", "1-1.el9", NONE),
        ("Red Hat:rhel_e4s:9.2::baseos", "rhel-9.2", "1-1.el9", GENERAL),
        ("Red Hat:rhel_eus:9.2::baseos", "rhel-9.2", "1-1.el9_2", RELEASE),
        ("Red Hat:rhel_eus:9.2::baseos", "rhel-9", "1-1.el9", DOUBTFUL),
        ("Red Hat:openshift:4.12::el9", "rhel-9.3", "1-1.el9", DOUBTFUL),
        ("Red Hat:openshift:4.12::el8", "rhel-9.3", "1-1.el9", NONE),
        ("Rocky Linux:9", "rocky-9.3", "1-1.el9", RELEASE),
        ("SUSE:Linux Enterprise Module for Basesystem 15 SP5", "sles-15.5", "1-1", RELEASE),
        ("SUSE:Linux Enterprise Server 15 SP4-LTSS", "sles-15.5", "1-1", NONE),
        ("SUSE:Linux Enterprise Server 15", "sles-15.5", "1-1", NONE),
        ("SUSE:Linux Enterprise Micro 5.5", "sle-micro-5.5", "1-1", VARIANT),
        ("openSUSE:Leap 15.5", "opensuse-leap-15.5", "1-1", RELEASE),
        ("openSUSE:Tumbleweed", "opensuse-leap-15.5", "1-1", NONE),
        ("openSUSE:Tumbleweed", "opensuse-tumbleweed-20240101", "1-1", RELEASE),
        ("openEuler:22.03-LTS-SP1", "openEuler-22.03", "1-1.oe2203sp1", RELEASE),
        ("openEuler:22.03-LTS", "openEuler-22.03", "1-1.oe2203sp1", NONE),
        ("Maven:https://repo.example/2", None, "1", GENERAL),
    ],
)
def test_the_fit(advised, distro, version, fit):
    assert fit_of(advised, build_of(ecosystems.named(advised).platform, "zlib", version, distro)) is fit
