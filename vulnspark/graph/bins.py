"""Cut a covariate into bins. The paper's model asks whether two nodes are in the same bin of each covariate."""

from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from vulnspark.arrays import FloatArray, IntArray, NumberArray
from vulnspark.config.settings import Bins
from vulnspark.errors import InputError
from vulnspark.notes.building import ConstantCovariate, TooManyLevels
from vulnspark.notes.note import Note
from vulnspark.text.values import seconds_since_1970

MAX_COVARIATES = 8

MAX_CELL_SUBSETS = 16_000_000
"""The limit on the number of cells times the number of subsets of the covariates, which the model keeps a table of."""

MISSING_BIN = 0
"""The bin of the nodes that have no value."""

_DEFAULT_BINS = 4

_MAX_LEVELS_PER_NODE = 0.7
"""A covariate with more bins per node than this is more like an identifier than a category."""

_HUGE = 1e300
"""What an infinite value counts as, so that percentiles stay finite."""


class Binned(NamedTuple):
    """A covariate in bins. `bins` has each node's bin, and `description` is its rows of the table `bins`."""

    bins: IntArray
    description: pd.DataFrame


def percentiles(values: NumberArray, points: ArrayLike) -> FloatArray:
    """Return percentiles of the values. One that falls exactly between two values is their mean."""
    return np.asarray(np.percentile(values, np.asarray(points, float), method="averaged_inverted_cdf"))


def cut(name: str, values: pd.Series, rule: Bins | None = None, unit: str | None = None) -> Binned:
    """Put each node's value of a covariate into a bin, numbered from 1.

    Text has a bin for each distinct value. Without a `rule`, numbers and dates are cut into quartiles, unless they have
    four distinct values or fewer. A value on a cut point goes to the lower bin, so equal values always share a bin.
    """
    is_present = values.notna().to_numpy()
    present = values[is_present]
    is_text = present.dtype == object
    if is_text and len(present) and rule not in (None, "categorical"):
        raise InputError(f"The covariate {name} is text, such as {present.min()!r}, so it cannot be cut by {rule!r}.")

    bins = np.full(len(values), MISSING_BIN, np.int32)
    if is_text or present.empty or rule == "categorical" or (rule is None and present.nunique() <= _DEFAULT_BINS):
        bins[is_present] = pd.factorize(present, sort=True)[0] + 1
    else:
        bins[is_present] = np.searchsorted(_cut_points(name, present, rule), _as_numbers(present), "left") + 1

    # All the text in one bin is the same, so its first and last values are its range.
    ranges = present.groupby(bins[is_present]).agg(["first", "last"] if is_text else ["min", "max"])
    ranges = ranges.map(_as_label).set_axis(["lowest", "highest"], axis=1)
    used_bins, nodes = np.unique(bins, return_counts=True)
    ranges = ranges.reindex(used_bins).assign(unit=unit).astype("string").reset_index(drop=True)
    sizes = pd.DataFrame({"covariate": name, "bin": used_bins, "nodes": nodes})
    return Binned(bins, pd.concat([sizes, ranges], axis=1))


def warning_about(name: str, description: pd.DataFrame) -> Note | None:
    """Return a warning if a covariate's bins can tell the model little, because they are too few or too many."""
    sizes = description.loc[description["bin"] != MISSING_BIN, "nodes"]
    if len(sizes) <= 1:
        return ConstantCovariate(name, has_values=len(sizes) > 0)
    if len(sizes) > max(_DEFAULT_BINS, _MAX_LEVELS_PER_NODE * sizes.sum()):
        return TooManyLevels(name, len(sizes), sizes.sum(), description["lowest"].iloc[-1])
    return None


def check_count(covariates: list[str]) -> None:
    """Raise an InputError if there are too many covariates."""
    if len(covariates) > MAX_COVARIATES:
        raise InputError(f"{len(covariates)} covariates were named, and the limit is {MAX_COVARIATES}. Name fewer.")


def check_cells(covariates: list[str], cells: int) -> None:
    """Raise an InputError if the nodes have too many different combinations of bins."""
    limit = MAX_CELL_SUBSETS // 2 ** len(covariates)
    if cells > limit:
        raise InputError(
            f"The covariates {', '.join(covariates)} have {cells:,} combinations of levels, and the limit for "
            f"{len(covariates)} covariates is {limit:,}. Leave out one with many levels."
        )


def _holds_dates(values: pd.Series) -> bool:
    return bool(values.dtype.kind == "M")


def _as_numbers(values: pd.Series) -> FloatArray:
    if _holds_dates(values):
        return seconds_since_1970(values)
    return np.nan_to_num(values.to_numpy(float), posinf=_HUGE, neginf=-_HUGE)


def _cut_points(name: str, values: pd.Series, rule: Bins | None) -> FloatArray:
    """Return the points between the bins, in rising order: those that the rule lists, or else quantiles."""
    if not isinstance(rule, list):
        count = rule if isinstance(rule, int) else _DEFAULT_BINS
        return np.unique(percentiles(_as_numbers(values), 100 * np.arange(1, count) / count))
    holds_dates = _holds_dates(values)
    if any(isinstance(point, date) != holds_dates for point in rule):
        raise InputError(f"The cut points of {name} must be {'dates' if holds_dates else 'numbers'}.")
    points = pd.to_datetime(rule, utc=True) if holds_dates else rule
    return np.unique(_as_numbers(pd.Series(points)))


def _as_label(value: object) -> str:
    return f"{value:.12g}" if isinstance(value, float) else str(value).removesuffix("+00:00")
