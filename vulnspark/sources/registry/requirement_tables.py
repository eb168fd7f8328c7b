"""Records what became of a registry's dependencies, in the ledger and the tables `requirements` and `unresolved`."""

from collections.abc import Iterator
from enum import IntEnum

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame

from vulnspark import ecosystems
from vulnspark.arrays import IntArray, Mask
from vulnspark.arrays.texts import Texts, codes_of, decoded, encoded, from_codes
from vulnspark.graph.ledger import KEPT, Ledger
from vulnspark.notes.note import Note
from vulnspark.notes.registries import GuessedVersions, ManyUnresolved, UnresolvedRequirements
from vulnspark.registry.catalogue import NOTHING, DependencyKind
from vulnspark.registry.install import Installs
from vulnspark.sources.registry.cataloguing import CataloguedListing


class _Failure(IntEnum):
    """Why a requirement resolves to no release. Each but `NONE` is an index into `_REASONS`."""

    NONE = -1
    NO_SUCH_PACKAGE = 0
    UNREADABLE = 1
    NO_MATCH = 2
    OTHER_TARGET = 3


_REASONS = ("no such package", "unreadable requirement", "no release matches", "no release for this Python and system")
"""The words in which the tables give each `_Failure`."""

_RELEASE_NOT_TAKEN = "filtered: no fresh install takes its release"

_MANY_UNRESOLVED = 5
_MANY_UNRESOLVED_SHARE = 0.05
"""A platform gets a warning if at least this many, and this share, of the dependencies that installs follow fail."""

_EXAMPLES = 3


def account_for_dependencies(listed: CataloguedListing, installs: Installs, ledger: Ledger) -> dict[str, DataFrame]:
    """Count the outcome of each of the catalogue's dependencies, and return the tables `requirements` and `unresolved`.

    A dependency without a release is reported as unresolved if some install follows it. One whose requirement cannot
    be parsed is reported in any case.
    """
    dependencies = _Dependencies(listed, installs)
    dependencies.count_outcomes(ledger)
    unresolved = dependencies.unresolved_table()
    if len(unresolved) > 0:
        ledger.note(UnresolvedRequirements(len(unresolved)))
    for note in dependencies.warnings():
        ledger.note(note)
    upload = ledger.scratch.upload
    return {"requirements": upload(dependencies.requirements_table()), "unresolved": upload(unresolved)}


class _Dependencies:
    """The catalogue's dependencies, with what the installs made of them. Each array has an element per dependency."""

    def __init__(self, listed: CataloguedListing, installs: Installs) -> None:
        self._listed = listed
        self._installs = installs
        self._releases = listed.catalogue.releases
        self._package_name_of_requirement = _required_package_names(listed)

        table = listed.catalogue.dependencies
        self._release = table["release"].to_numpy()
        self._requirement = table["requirement_id"].to_numpy()
        self._kind = table["kind"].to_numpy()
        self._is_followed = installs.is_followed
        self._is_direct = installs.is_direct
        self._failure = _failure_of_requirements(listed, installs)[self._requirement]

        has_failed = self._failure != _Failure.NONE.value
        self._is_unresolved = (self._is_followed & has_failed) | (self._failure == _Failure.UNREADABLE.value)

    def count_outcomes(self, ledger: Ledger) -> None:
        """Add each dependency to the ledger, under exactly one outcome."""

        def count(outcome: str, has_outcome: Mask) -> None:
            ledger.add("dependencies", outcome, int(has_outcome.sum()))

        for failure, reason in enumerate(_REASONS):
            has_failure = self._is_unresolved & (self._failure == failure)
            if failure != _Failure.OTHER_TARGET or has_failure.any():  # That one concerns PyPI alone.
                count(f"unresolved: {reason}", has_failure)

        is_unused = ~self._is_followed & ~self._is_unresolved
        release_is_installed = np.isin(self._release, self._installs.part_release, kind="table")
        is_optional = self._kind == DependencyKind.OPTIONAL.value
        count(_RELEASE_NOT_TAKEN, is_unused & ~release_is_installed)
        ledger.add("dependencies", _RELEASE_NOT_TAKEN, self._listed.left_on_engine)
        count("filtered: optional", is_unused & release_is_installed & is_optional)
        count("filtered: for development", is_unused & release_is_installed & ~is_optional)
        count(KEPT, self._is_followed & ~self._is_unresolved)

    def warnings(self) -> Iterator[Note]:
        """Yield a warning for each platform on which many dependencies take no release, or some take a guessed one."""
        platforms = encoded(self._releases["platform"])
        platform_of_dependency = codes_of(platforms).astype(np.int16)[self._release]
        is_guess = self._listed.requirements["is_guess"].to_numpy()[self._requirement]
        for code, platform in sorted(enumerate(platforms.dictionary.to_pylist()), key=lambda item: item[1]):
            is_followed = self._is_followed & (platform_of_dependency == code)
            followed = int(is_followed.sum())
            failed = np.flatnonzero(is_followed & self._is_unresolved)
            if len(failed) >= max(_MANY_UNRESOLVED, _MANY_UNRESOLVED_SHARE * followed):
                examples = [
                    f"{self._in_words(row)} ({_REASONS[self._failure[row]]})" for row in self._commonest(failed)
                ]
                yield ManyUnresolved(platform, len(failed), followed, examples)
            guessed = np.flatnonzero(is_followed & is_guess & ~self._is_unresolved)
            if len(guessed) > 0:
                yield GuessedVersions(platform, len(guessed), followed, self._in_words(self._commonest(guessed)[0]))

    def _commonest(self, rows: IntArray) -> list[int]:
        """Return one of the rows for each of the few requirements that most of them state."""
        _, first_rows, counts = np.unique(self._requirement[rows], return_index=True, return_counts=True)
        commonest: list[int] = rows[first_rows[np.argsort(-counts, kind="stable")[:_EXAMPLES]]].tolist()
        return commonest

    def _in_words(self, row: int) -> str:
        """Return one dependency as a phrase, such as "app 1.0 requires lib ^2"."""
        texts = {name: column[0].as_py() for name, column in self._describe(np.array([row])).items()}
        return "{name} {version} requires {dependency} {requirement}".format_map(texts).rstrip()

    def requirements_table(self) -> pa.Table:
        """Return a row per dependency that some install follows, with the version that it takes."""
        resolved_release = self._installs.resolved_release[self._requirement[self._is_followed]]
        resolved_or_null = pa.array(resolved_release, mask=resolved_release == NOTHING)
        return pa.table(
            {
                "release": self._release[self._is_followed],
                **self._describe(self._is_followed),
                "resolved": self._releases["version"].take(resolved_or_null),
                "direct": self._is_direct[self._is_followed],
            }
        )

    def unresolved_table(self) -> pa.Table:
        """Return a row per unresolved dependency, and then a row per release whose version cannot be parsed."""
        reasons = pa.array(_REASONS).take(self._failure[self._is_unresolved])
        texts = {name: decoded(column) for name, column in self._describe(self._is_unresolved).items()}
        dependencies = pa.table({**texts, "reason": reasons})

        releases = self._listed.unreadable_releases
        releases = releases.append_column("reason", pa.repeat("unreadable version", len(releases)))
        return pa.concat_tables([dependencies, releases], promote_options="default")

    def _describe(self, chosen: Mask | IntArray) -> dict[str, Texts]:
        """Return the encoded columns that say which release has each chosen dependency, and what it requires."""
        release = self._release[chosen]
        requirement = self._requirement[chosen]
        return {
            "name": self._releases["name"].take(release),
            "version": self._releases["version"].take(release),
            "dependency": self._package_name_of_requirement.take(requirement),
            "requirement": self._listed.requirements["requirement"].take(requirement),
        }


def _failure_of_requirements(listed: CataloguedListing, installs: Installs) -> IntArray:
    """Return the `_Failure` of each requirement. Where several apply, it is the first of the conditions below."""
    conditions = {
        _Failure.NONE: installs.resolved_release != NOTHING,
        _Failure.OTHER_TARGET: _is_for_other_targets(listed),
        _Failure.NO_SUCH_PACKAGE: listed.catalogue.required_package == NOTHING,
        _Failure.UNREADABLE: ~listed.requirements["readable"].to_numpy(),
    }
    return np.select(list(conditions.values()), list(conditions), default=_Failure.NO_MATCH).astype(np.int8)


def _is_for_other_targets(listed: CataloguedListing) -> Mask:
    """Return whether each requirement is on a package of PyPI that can be installed only on other targets."""
    if not listed.for_other_targets:
        return np.zeros(len(listed.requirements), bool)
    names = encoded(listed.requirements["dependency"])
    keys = map(ecosystems.named("pypi").normal_name, names.dictionary.to_pylist())
    has_such_name = np.array([key in listed.for_other_targets for key in keys], bool)[codes_of(names)]
    is_on_pypi = pc.equal(decoded(listed.requirements["platform"]), "pypi")
    is_for_other_targets: Mask = has_such_name & np.asarray(is_on_pypi)
    return is_for_other_targets


def _required_package_names(listed: CataloguedListing) -> Texts:
    """Return the name of each requirement's package: the registry's spelling, or the input's for an unknown package."""
    package = listed.catalogue.required_package
    registry_names = encoded(listed.catalogue.releases["name"]).dictionary
    input_names = encoded(listed.requirements["dependency"])
    codes = np.where(package != NOTHING, package, len(registry_names) + codes_of(input_names))
    return from_codes(codes, pa.concat_arrays([registry_names, input_names.dictionary]))
