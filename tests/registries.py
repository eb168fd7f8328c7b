"""Small Cargo registries for tests, and a slow, literal model of an install that the fast code is compared with.

A release here is a dictionary with the fields of a line of Cargo's index.
"""

import json
import random
from collections import deque
from pathlib import Path

from vulnspark import ecosystems
from vulnspark.arrays.network import Network
from vulnspark.config.settings import Measure
from vulnspark.graph.parts import parts_of

CARGO_RULES = ecosystems.named("cargo").versions

_VERSIONS = ["0.1.0", "0.1.1", "0.2.0", "1.0.0", "1.1.0", "2.0.0-rc.1"]
_REQUIREMENTS = ["^0.1", "=0.1.0", "^0.2", "^1", "*", "<1.1", "=2.0.0-rc.1"]

# Every form of value that a feature can list. A random release calls its dependencies d0, d1 and so on.
_FEATURE_VALUES = ["a", "b", "d0", "dep:d1", "d2/a", "d0?/b", "d1/default"]

# In place of a feature, this stands for the release itself.
_ITSELF = ""


def release(name, version, dependencies=(), **other_fields):
    """Return a release. Each dependency is text such as "zip ^0.1", or else a whole element of `deps`."""
    deps = []
    for dependency in dependencies:
        if isinstance(dependency, str):
            package, requirement = dependency.split(" ", 1)
            dependency = {"name": package, "req": requirement}
        deps.append(dependency)
    return {"name": name, "vers": version, "deps": deps, **other_fields}


def random_registry(seed, size=14):
    """Return the releases of `size` crates, with features, renamed and optional dependencies, cycles and yanks."""
    rng = random.Random(seed)
    names = [f"crate_{number:02}" for number in range(size)]
    releases = []
    for position, name in enumerate(names):
        possible_dependencies = names[: position + 2]  # with itself and the next, so that there are cycles
        for version in rng.sample(_VERSIONS, rng.randint(2, 5)):
            releases.append(_random_release(rng, name, version, possible_dependencies))
    return releases


def _random_release(rng, name, version, possible_dependencies):
    dependencies = [
        {
            "name": f"d{number}",
            "package": rng.choice(possible_dependencies),
            "req": rng.choice(_REQUIREMENTS),
            "optional": rng.random() < 0.4,
            "default_features": rng.random() < 0.6,
            "features": rng.sample(["a", "b", "d0"], rng.randint(0, 1)),
            "kind": rng.choice(["normal", "normal", "build", None, "dev"]),
        }
        for number in range(rng.randint(0, 4))
    ]
    feature_names = rng.sample(["default", "a", "b", "d2"], 3)
    features = {feature: rng.sample(_FEATURE_VALUES, rng.randint(0, 2)) for feature in feature_names}
    published = f"{rng.randint(2015, 2020)}-06-01T00:00:00Z"
    return release(name, version, dependencies, features=features, yanked=rng.random() < 0.1, pubtime=published)


def write_index(folder: Path, releases):
    """Write releases into a folder with the layout of Cargo's index, and return the folder."""
    for name in {line["name"] for line in releases}:
        path = folder / _folder_of_crate(name) / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text("".join(json.dumps(line) + "\n" for line in releases if line["name"] == name))
    (folder / "config.json").write_text('{"dl": "nowhere"}')
    return folder


def _folder_of_crate(name):
    if len(name) <= 2:
        return str(len(name))
    if len(name) == 3:
        return f"3/{name[0]}"
    return f"{name[:2]}/{name[2:4]}"


def advisory(name, package, *events, ecosystem="crates.io", **other_fields):
    """Return an advisory in OSV's form, with one range. Its `events` are "introduced 0", "fixed 1.2" and the like."""
    ranges = [{"type": "ECOSYSTEM", "events": [dict([event.split()]) for event in events]}]
    affected = {"package": {"ecosystem": ecosystem, "name": package}, "ranges": ranges, **other_fields}
    return {"id": name, "affected": [affected]}


class LiteralRegistry:
    """Installs one crate at a time, by following Cargo's rules word for word.

    Attributes:
        installable: The releases that are not yanked and were published before the day `before`.
        latest: The latest release of each crate, by name.
    """

    def __init__(self, releases, before="9999", with_features=True):
        self._with_features = with_features
        self._resolved = {}
        self.installable = [line for line in releases if not line.get("yanked") and line.get("pubtime", "") < before]
        self.installable.sort(key=lambda line: (_is_stable(line), _version_of(line)))
        self.latest = {line["name"]: line for line in self.installable}

    def install(self, name, is_cut=lambda dependent, dependency: False):
        """Return the fewest steps to each (name, version) that a fresh install of a crate takes.

        No edge between two releases is followed for which `is_cut` is true.
        """
        root = self.latest[name]
        waiting = deque([(0, root, _ITSELF)])
        if self._with_features:
            waiting.append((0, root, "default"))

        steps_to_part = {}
        while waiting:
            steps, current, feature = waiting.popleft()
            part = (current["name"], current["vers"], feature)
            if part in steps_to_part:
                continue
            steps_to_part[part] = steps
            for target, target_feature in self._parts_turned_on(current, feature):
                if target is None or is_cut(current, target):
                    continue
                if target["name"] == current["name"]:  # an edge inside a crate costs no step, so it goes first
                    waiting.appendleft((steps, target, target_feature))
                else:
                    waiting.append((steps + 1, target, target_feature))
        return {
            (crate, version): steps for (crate, version, feature), steps in steps_to_part.items() if feature == _ITSELF
        }

    def _parts_turned_on(self, current, feature):
        """Yield each (release, feature) that a release or one of its features leads to directly."""
        dependencies = [dependency for dependency in current["deps"] if dependency.get("kind") != "dev"]
        if feature == _ITSELF:
            for dependency in dependencies:
                if not dependency.get("optional"):
                    yield from self._parts_of_dependency(dependency)
            return

        feature_table = current.get("features", {})
        for value in feature_table.get(feature, [feature]):
            if value in feature_table:
                yield current, value
                continue
            alias, _, feature_of_dependency = value.removeprefix("dep:").partition("/")
            for dependency in dependencies:
                if dependency["name"] != alias.rstrip("?"):
                    continue
                if feature_of_dependency:
                    yield from self._parts_of_dependency(dependency, feature_of_dependency)
                    if dependency.get("optional") and alias in feature_table:
                        yield current, alias
                elif dependency.get("optional"):
                    yield from self._parts_of_dependency(dependency)

    def _parts_of_dependency(self, dependency, *more_features):
        """Return the release that a dependency takes, paired with `_ITSELF` and with each feature that it enables."""
        features = [_ITSELF]
        if self._with_features:
            features += [*dependency.get("features", []), *more_features]
            if dependency.get("default_features", True):
                features.append("default")
        resolved = self._resolve(dependency.get("package", dependency["name"]), dependency["req"])
        return [(resolved, feature) for feature in features]

    def _resolve(self, name, requirement):
        """Return the highest release of a crate that meets a requirement, or None."""
        if (name, requirement) not in self._resolved:
            accepts = CARGO_RULES.read_requirement(requirement).matches
            matching = [line for line in self.installable if line["name"] == name and accepts(_version_of(line))]
            self._resolved[name, requirement] = max(matching, key=_version_of, default=None)
        return self._resolved[name, requirement]


def _version_of(line):
    return CARGO_RULES.key(line["vers"])


def _is_stable(line):
    return "-" not in line["vers"]


def installs_of(run, names=None):
    """Return the (name, version) of each other release that a fresh install takes, for all of a run's nodes or some."""
    parts = parts_of(run._reader(), Measure())
    table = run.table("parts")
    starts, dependencies = Network(len(table), parts.source, parts.target).dependencies()
    release_of_part = list(zip(table["name"], table["version"], strict=True))
    roots = table[table["root"]].groupby("name")["part"]
    installs = {}
    for name in roots.groups if names is None else names:
        reached = roots.get_group(name).tolist()
        root = release_of_part[reached[0]]
        for part in reached:  # the list grows as the search goes on
            reached += set(dependencies[starts[part] : starts[part + 1]].tolist()) - set(reached)
        installs[name] = {release_of_part[part] for part in reached} - {root}
    return installs


def installed_labels(run):
    """Return what each node's fresh install takes, as a sorted list of texts such as "zip@0.1.0"."""
    return {name: sorted(map("@".join, releases)) for name, releases in installs_of(run).items()}
