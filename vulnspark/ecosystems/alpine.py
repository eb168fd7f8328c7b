"""Alpine's packages."""

from vulnspark.ecosystems.ecosystem import Ecosystem
from vulnspark.ecosystems.versions import Key, Versioning


def _order(text: str) -> Key:
    from univers.versions import AlpineLinuxVersion

    return AlpineLinuxVersion(text)


ECOSYSTEM = Ecosystem("alpine", "apk", versions=Versioning(_order, lambda _: False))
