"""Debian's packages, and Ubuntu's."""

from dataclasses import replace

from vulnspark.ecosystems.ecosystem import Ecosystem
from vulnspark.ecosystems.versions import Key, Versioning


def _order(text: str) -> Key:
    from debian.debian_support import NativeVersion

    return NativeVersion(text)


ECOSYSTEM = Ecosystem(
    "debian", "deb", purl_name=lambda path: path.rpartition("/")[2], versions=Versioning(_order, lambda _: False)
)
UBUNTU = replace(ECOSYSTEM, platform="ubuntu", index="debian")
