"""Settles the markers and extras of PyPI's dependencies for one target, whichever format they were read from.

A row may state them in several ways, which all become `requests` and `[socks]>=2; extra == "net"`:

    dependency          requirement                      kind
    requests            [socks]>=2; extra == "net"
    requests[socks]     >=2                              extra == "net"

An extra then works as one of Cargo's features does. The dependency above is optional with the alias `net`, and enables
the feature `socks`. The engine cuts up the text, and the driver evaluates each distinct marker once.
"""

import pyarrow as pa
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from vulnspark.cluster.scratch import Scratch
from vulnspark.ecosystems.python_target import PythonTarget
from vulnspark.graph.ledger import outcome_by_rules
from vulnspark.sources.format import Source

PYTHON_SETTINGS = ("python", "os")
"""The settings that choose the target."""

_RUNTIME_KINDS = ["normal", "runtime", "install"]
"""The words for the dependency kind that is in `requires_dist`."""

# A package's name, if what follows it can follow a name. In `git+https://...`, "git" is no name.
_NAME = r"^([A-Za-z0-9][A-Za-z0-9._-]*)(?:[\s\[(;@<>=!~]|$)"
# The extras at the start of a requirement, without their brackets.
_EXTRAS = r"^\[([^\]]*)\]"
# The marker at the end of a requirement. A URL may have a semicolon in it, so after one there must be a space too.
_MARKER = r"^(?:(?:\[[^\]]*\])?\s*@\s*\S+(?:\s+;|;\s)|[^;@]*;)(.*)$"
# The versions in a requirement that has some, such as `>=1,<2` in `[socks] (>=1,<2) ; marker`.
_SPECIFIERS = r"^(?:\[[^\]]*\])?[\s(]*([<>=!~][^;()]*)"
# A requirement's extras, and then its versions or what stands for any version. The group is the extras.
_BEFORE_MARKER = r"^(\[[^\]]*\]|)[\s(]*(?:[<>=!~][^;()]*|\*|)[\s)]*(?:;|$)"


def target_of(source: Source) -> PythonTarget:
    """Return the environment that --python and --os describe."""
    return PythonTarget(source.settings.python, source.settings.os)


def with_markers_settled(rows: DataFrame, source: Source) -> DataFrame:
    """Return a listing's dependencies, with those of PyPI made required, made optional or left out by their markers."""
    scratch = source.ledger.scratch
    is_python = F.coalesce(F.col("platform") == "pypi", F.lit(False))
    scratch.progress.step("ingest: reading Python's requirements")
    # Saving them keeps the later passes from cutting up the text again.
    python_rows = scratch.save(_cut_up(rows.where(is_python))).frame

    conditions = _conditions(python_rows, target_of(source), scratch)
    python_rows = python_rows.join(F.broadcast(conditions), "marker", "left")
    has_marker = F.col("marker") != ""
    python_rows = python_rows.withColumns(
        {
            "optional": F.when(has_marker, ~F.col("always")).otherwise(F.col("optional")),
            "alias": F.col("extras"),
            "outcome": outcome_by_rules(
                (~F.col("always") & F.col("extras").isNull(), "filtered: for another Python or system")
            ),
        }
    )
    python_rows = _with_repeats_narrowed(python_rows, scratch).select(*rows.columns)
    return python_rows.unionByName(rows.where(~is_python))


def _cut_up(rows: DataFrame) -> DataFrame:
    """Return the rows with a plain name in `dependency`, all the rest in `requirement`, and its `marker` or "".

    A package that asks for its own extras gets them from the same release, since Python installs only one.
    """
    rows = rows.withColumn("stated_name", F.regexp_extract("dependency", _NAME, 1))
    after_name = F.trim(F.substr(F.col("dependency"), F.length("stated_name") + 1))
    has_name = F.col("stated_name") != ""
    requirement = F.when(has_name, F.concat(after_name, F.col("requirement"))).otherwise(F.col("requirement"))
    kind_is_marker = F.coalesce(F.col("kind").contains("'") | F.col("kind").contains('"'), F.lit(False))
    lacks_own_marker = ~requirement.contains(";")
    rows = rows.withColumns(
        {
            "dependency": F.when(has_name, F.col("stated_name")).otherwise(F.col("dependency")),
            "requirement": F.when(
                kind_is_marker & lacks_own_marker, F.concat(requirement, F.lit("; "), F.col("kind"))
            ).otherwise(requirement),
            "kind": F.when(kind_is_marker, F.lit("runtime")).otherwise(F.col("kind")),
        }
    )
    asks_for_extras = F.col("requirement").startswith("[")
    is_on_itself = F.when(asks_for_extras, _in_normal_form(F.col("dependency")) == _in_normal_form(F.col("package")))
    marker = F.when(F.col("requirement").contains(";"), F.trim(F.regexp_extract("requirement", _MARKER, 1)))
    return rows.drop("stated_name").withColumns(
        {
            "marker": F.coalesce(marker, F.lit("")),
            "enabled_features": F.when(asks_for_extras, _asked_extras()),
            "pinned": F.coalesce("pinned", F.when(is_on_itself, F.col("version"))),
        }
    )


def _asked_extras() -> Column:
    """Return the extras that each requirement asks for, in their normal form and one on a line."""
    names = F.regexp_replace(F.regexp_extract("requirement", _EXTRAS, 1), r"\s+", "")
    return F.regexp_replace(_in_normal_form(names), ",", "\n")


def _in_normal_form(names: Column) -> Column:
    """Return the names of packages or extras as PEP 503 and PEP 685 compare them."""
    return F.regexp_replace(F.lower(names), "[-_.]+", "-")


def _conditions(rows: DataFrame, target: PythonTarget, scratch: Scratch) -> DataFrame:
    """Return each distinct `marker`, whether it `always` holds, and else the `extras` with which it does, or null."""
    markers = scratch.save(rows.select("marker").where(F.col("marker") != "").distinct()).arrow()["marker"]
    conditions = [target.condition(marker) for marker in markers.to_pylist()]
    always = pa.array([condition.always for condition in conditions], pa.bool_())
    extras = pa.array(["\n".join(condition.extras) or None for condition in conditions], pa.string())
    return scratch.upload(pa.table({"marker": markers, "always": always, "extras": extras}))


def _with_repeats_narrowed(rows: DataFrame, scratch: Scratch) -> DataFrame:
    """Return the rows with each requirement narrowed by those that its release always has on the same package.

    A release may require both `numpy<2` and `numpy>=1.21; python_version >= "3.10"`. One version must satisfy both.
    Repeats are found by a 64-bit hash of the release and the package, which takes far less memory than their names.
    """
    names = [F.col("package"), F.col("version"), _in_normal_form(F.col("dependency"))]
    rows = rows.withColumns(
        {"pair": F.xxhash64(*names), "specifiers": F.trim(F.regexp_extract("requirement", _SPECIFIERS, 1))}
    )
    in_use = rows.where(F.col("outcome").isNull() & F.coalesce(F.lower("kind"), F.lit("normal")).isin(_RUNTIME_KINDS))
    repeated = scratch.save(in_use.groupBy("pair").count().where(F.col("count") > 1).select("pair")).frame
    always = in_use.where(~F.col("optional") & (F.col("specifiers") != "")).select("pair", "specifiers")
    all_specifiers = F.array_join(F.sort_array(F.collect_set("specifiers")), ",")
    narrowest = always.join(repeated, "pair", "semi").groupBy("pair").agg(all_specifiers.alias("always_stated"))

    rows = rows.join(scratch.save(narrowest).frame, "pair", "left")
    adds_own_specifiers = F.col("optional") & (F.col("specifiers") != "")
    specifiers = F.concat_ws(",", "always_stated", F.when(adds_own_specifiers, F.col("specifiers")))
    marker = F.when(F.col("marker") != "", F.concat(F.lit("; "), "marker"))
    narrowed = F.concat_ws("", F.regexp_extract("requirement", _BEFORE_MARKER, 1), specifiers, marker)
    can_be_narrowed = F.col("always_stated").isNotNull() & F.col("requirement").rlike(_BEFORE_MARKER)
    return rows.withColumn("requirement", F.when(can_be_narrowed, narrowed).otherwise(F.col("requirement")))
