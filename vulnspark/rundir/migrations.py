"""Bring the manifest of an earlier format up to the present one.

A migration works on the manifest's JSON, in memory. The file itself changes only when a stage is next written. The
names and phrases here are those of the released formats, so they stay as they are when the rest of the code changes.
"""

from typing import Any

Document = dict[str, Any]

# Format 2 filed each warning under a topic. These are the topics that code acts on, with the kinds that they became.
_KIND_OF_TOPIC = {
    "untraced": "untraced",
    "sampled risk": "sampled_risk",
    "degenerate": "degenerate_model",
    "identification": "unidentified_terms",
    "types": "types_not_converged",
}
# These topics went on with the name of a model, and for "runaway" perhaps a cost rise.
_KIND_OF_MODEL_TOPIC = {
    "misfit ": "misfit",
    "untuned ": "untuned_misfit",
    "runaway ": "runaway",
    "chains ": "poor_mixing",
    "policy chains ": "poor_mixing",
}
_KIND_OF_FACT = {"upper_bound": "manifests_are_upper_bound", "no_bound": "no_bound"}
_UNKNOWN_KIND = "format_2"


def migrate(manifest: Document) -> Document:
    """Change a manifest of any released format into one of the present format, and return it."""
    if manifest["format_version"] == 1:
        _warn_that_parts_are_missing(manifest["stages"])
        manifest["format_version"] = 2
    if manifest["format_version"] == 2:
        _type_the_notes(manifest)
        _record_the_kind(manifest["stages"])
        _warn_of_fleet_means(manifest["stages"])
        manifest["format_version"] = 3
    return manifest


def _warn_that_parts_are_missing(stages: Document) -> None:
    """From format 1 to 2. Format 1 kept no parts, so warn if the input had some."""
    ingest = stages.get("ingest")
    if not ingest or "packages" not in ingest["tables"] or ingest["settings"]["level"] != "repository":
        return
    from_manifests = any("edges from manifests" in note for note in ingest["notes"])
    ingest["warnings"]["untraced"] = (
        "This run was ingested without parts, so its counts are collapsed: they may follow chains that nobody "
        "can install. A new vulnspark ingest would trace it"
        + (", with --edges-from releases." if from_manifests else ".")
    )
    for stage in {"risk", "policy"} & stages.keys():
        # Recording that the stage found no parts makes an ingest that brings some remove its results.
        stages[stage]["inputs"]["parts"] = ""


def _record_the_kind(stages: Document) -> None:
    """From format 2 to 3. What kind of run it was could only be told from the tables that it had."""
    if "ingest" not in stages:
        return
    tables = stages["ingest"]["tables"]
    kind_by_table = {"quality": "fleet", "releases": "registry", "packages": "packages"}
    stages["ingest"]["facts"] |= {
        "kind": next((kind for table, kind in kind_by_table.items() if table in tables), "graph"),
        "has_parts": "parts" in tables,
        "has_release_dates": "resolutions" in tables,
    }


def _warn_of_fleet_means(stages: Document) -> None:
    """From format 2 to 3. A fleet's means were taken over its applications too, so say that they are too low."""
    for name in ("risk", "policy"):
        if name in stages and stages["ingest"]["facts"]["kind"] == "fleet":
            stages[name]["notes"].append(_record("mean_includes_applications", "warning", {"stage": name}, ""))


def _type_the_notes(manifest: Document) -> None:
    """From format 2 to 3. Notes, warnings and two of the facts were sentences, and now they are records."""
    for name, stage in manifest["stages"].items():
        facts = stage["facts"]
        kind_of_text = {facts.pop(fact): kind for fact, kind in _KIND_OF_FACT.items() if fact in facts}
        texts = stage["notes"] + [text for text in kind_of_text if text not in stage["notes"]]
        notes = [_record(kind_of_text.get(text, _UNKNOWN_KIND), "info", {}, text) for text in texts]
        warnings = [_warning(name, topic, text) for topic, text in stage.pop("warnings").items()]
        stage["notes"] = notes + warnings
    report_warnings = manifest.pop("report_warnings", {})
    manifest["report_notes"] = [_warning("report", topic, text) for topic, text in report_warnings.items()]


def _warning(stage: str, topic: str, text: str) -> Document:
    """Return the record of a format 2 warning, with as many of its values as its topic gives away."""
    for prefix, kind in _KIND_OF_MODEL_TOPIC.items():
        if topic.startswith(prefix):
            model, _, cost_rise = topic.removeprefix(prefix).partition(" ")
            return _record(kind, "warning", {"model": model, "stage": stage, "cost_rise": float(cost_rise or 0)}, text)
    return _record(_KIND_OF_TOPIC.get(topic, _UNKNOWN_KIND), "warning", {}, text)


def _record(kind: str, level: str, values: Document, text: str) -> Document:
    return {"kind": kind, "level": level, "values": values, "text": text}
