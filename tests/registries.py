"""Small registries for tests, and the literal rules that the fast code is held to."""

import json
import random
from pathlib import Path

from vulnspark import ecosystems

RULES = ecosystems.named("cargo").versions
VERSIONS = ["0.1.0", "0.1.1", "0.2.0", "1.0.0", "1.1.0", "2.0.0-rc.1"]


def release(name, version, needs=(), **rest):
    """`needs` are "name requirement", or whole entries."""
    deps = [
        need if isinstance(need, dict) else dict(zip(("name", "req"), need.split(" ", 1), strict=True))
        for need in needs
    ]
    return {"name": name, "vers": version, "deps": deps, **rest}


def random_registry(seed, size=14):
    rng, names, releases = random.Random(seed), [f"crate_{n:02}" for n in range(size)], []
    for at, name in enumerate(names):
        for version in rng.sample(VERSIONS, rng.randint(2, 5)):
            deps = [
                {
                    "name": f"d{n}",
                    "package": rng.choice(names[: at + 2]),
                    "req": rng.choice(["^0.1", "=0.1.0", "^0.2", "^1", "*", "<1.1", "=2.0.0-rc.1"]),
                    "optional": rng.random() < 0.4,
                    "default_features": rng.random() < 0.6,
                    "features": rng.sample(["a", "b", "d0"], rng.randint(0, 1)),
                    "kind": rng.choice(["normal", "normal", "build", None, "dev"]),
                }
                for n in range(rng.randint(0, 4))
            ]
            values = ["a", "b", "d0", "dep:d1", "d2/a", "d0?/b", "d1/default"]
            features = {f: rng.sample(values, rng.randint(0, 2)) for f in rng.sample(["default", "a", "b", "d2"], 3)}
            day = f"{rng.randint(2015, 2020)}-06-01T00:00:00Z"
            releases.append(release(name, version, deps, features=features, yanked=rng.random() < 0.1, pubtime=day))
    return releases


def write_index(folder: Path, releases):
    for name in {entry["name"] for entry in releases}:
        path = folder / ({1: "1", 2: "2", 3: f"3/{name[0]}"}.get(len(name)) or f"{name[:2]}/{name[2:4]}") / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text("".join(json.dumps(entry) + "\n" for entry in releases if entry["name"] == name))
    (folder / "config.json").write_text('{"dl": "nowhere"}')
    return folder


def advisory(name, package, *events, ecosystem="crates.io", **rest):
    """`events` are "introduced 0", "fixed 1.2" and the like."""
    ranges = [{"type": "ECOSYSTEM", "events": [dict([event.split()]) for event in events]}]
    return {"id": name, "affected": [{"package": {"ecosystem": ecosystem, "name": package}, "ranges": ranges, **rest}]}


class Literal:
    def __init__(self, releases, before="9999"):
        self.live = [r for r in releases if not r.get("yanked") and r.get("pubtime", "") < before]
        self.live.sort(key=lambda r: ("-" not in r["vers"], RULES.key(r["vers"])))
        self.latest = {r["name"]: r for r in self.live}

    def resolve(self, need):
        named = (r for r in self.live if r["name"] == need.get("package", need["name"]))
        matching = [r for r in named if RULES.asked(need["req"]).matches(RULES.key(r["vers"]))]
        return max(matching, key=lambda r: RULES.key(r["vers"]), default=None)

    def install(self, name, features=True, stop=lambda release, taken: False):
        """Each (name, version) that is taken, and its fewest steps. No edge passes where `stop` says so."""
        root, steps = self.latest[name], {}
        waiting = [(0, root, feature) for feature in ("", "default")[: 1 + features]]
        while waiting:
            waiting.sort(key=lambda entry: entry[0])
            depth, own, feature = waiting.pop(0)
            if (own["name"], own["vers"], feature) not in steps:
                steps[own["name"], own["vers"], feature] = depth
                for taken, inner in self.onward(own, feature, features):
                    if taken and not stop(own, taken):
                        waiting.append((depth + (taken["name"] != own["name"]), taken, inner))
        return {key[:2]: depth for key, depth in steps.items() if key[2] == ""}

    def onward(self, own, feature, features):
        needs, table = [need for need in own["deps"] if need.get("kind") != "dev"], own.get("features", {})

        def turn_on(need, *more):
            inner = [*need.get("features", []), *["default"] * need.get("default_features", True), *more]
            return [(self.resolve(need), name) for name in ["", *(inner if features else [])]]

        if feature == "":
            return [edge for need in needs if not need.get("optional") for edge in turn_on(need)]
        edges = []
        for value in table.get(feature, [feature]):
            name, _, inner = value.removeprefix("dep:").partition("/")
            edges += [(own, value)] * (value in table)
            for need in (need for need in needs if need["name"] == name.rstrip("?") and value not in table):
                edges += turn_on(need, inner) if inner else turn_on(need) if need.get("optional") else []
                edges += [(own, name)] * bool(inner and need.get("optional") and name in table)
        return edges
