"""Cut a covariate into the levels that the model matches on."""

from datetime import date

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from vulnspark.arrays import Array
from vulnspark.config.settings import Bins
from vulnspark.errors import InputError
from vulnspark.notes.building import ConstantCovariate, TooManyLevels
from vulnspark.notes.note import Note
from vulnspark.text.values import seconds

MAX_COVARIATES = 8
MAX_CELL_SUBSETS = 16_000_000
MISSING_BIN = 0


def percentiles(values: Array, points: ArrayLike) -> Array:
    return np.asarray(np.percentile(values, np.asarray(points, float), method="averaged_inverted_cdf"))


def cut(name: str, values: pd.Series, rule: Bins | None = None, unit: str | None = None) -> tuple[Array, pd.DataFrame]:
    """Each node's bin, from 1, with 0 for a missing value; and a row that describes each bin.

    Numbers and dates are cut into quartiles unless they have four values or fewer. A value on a cut point goes to
    the lower bin, so equal values share one.
    """
    present = values.notna().to_numpy()
    known = values[present]
    if rule not in (None, "categorical") and len(known) and known.dtype == object:
        raise InputError(f"The covariate {name} is text, such as {known.min()!r}, so it cannot be cut by {rule!r}.")
    bins = np.full(len(values), MISSING_BIN, np.int32)
    if known.dtype == object or rule == "categorical" or known.nunique() <= (4 if rule is None else 0):
        bins[present] = pd.factorize(known, sort=True)[0] + 1
    else:
        bins[present] = np.searchsorted(_cut_points(name, known, rule), _as_numbers(known), "left") + 1
    ranges = known.groupby(bins[present]).agg(["first", "last"] if known.dtype == object else ["min", "max"])
    ranges = ranges.map(_label).set_axis(["lowest", "highest"], axis=1)
    used, nodes = np.unique(bins, return_counts=True)
    described = ranges.reindex(used).assign(unit=unit).astype("string").reset_index(drop=True)
    return bins, pd.concat([pd.DataFrame({"covariate": name, "bin": used, "nodes": nodes}), described], axis=1)


def doubt_about(name: str, described: pd.DataFrame) -> Note | None:
    """Why a covariate with these bins can tell the model little."""
    present = described.loc[described["bin"] != MISSING_BIN, "nodes"]
    if len(present) <= 1:
        return ConstantCovariate(name, has_values=len(present) > 0)
    if len(present) > max(4, 0.7 * present.sum()):
        return TooManyLevels(name, len(present), present.sum(), described["lowest"].iloc[-1])
    return None


def check_count(covariates: list[str]) -> None:
    if len(covariates) > MAX_COVARIATES:
        raise InputError(f"{len(covariates)} covariates were named, and the limit is {MAX_COVARIATES}. Name fewer.")


def check_cells(covariates: list[str], cells: int) -> None:
    if cells > (limit := MAX_CELL_SUBSETS >> len(covariates)):
        raise InputError(
            f"The covariates {', '.join(covariates)} have {cells:,} combinations of levels, and the limit for "
            f"{len(covariates)} covariates is {limit:,}. Leave out one with many levels."
        )


def _as_numbers(values: pd.Series) -> Array:
    if values.dtype.kind == "M":
        return seconds(values)
    return np.nan_to_num(values.to_numpy(float), posinf=1e300, neginf=-1e300)


def _cut_points(name: str, values: pd.Series, rule: Bins | None) -> Array:
    if not isinstance(rule, list):
        count = rule if isinstance(rule, int) else 4
        return np.unique(percentiles(_as_numbers(values), 100 * np.arange(1, count) / count))
    if any(isinstance(point, date) != (values.dtype.kind == "M") for point in rule):
        raise InputError(f"The cut points of {name} must be {'dates' if values.dtype.kind == 'M' else 'numbers'}.")
    return np.unique(_as_numbers(pd.Series(pd.to_datetime(rule, utc=True) if values.dtype.kind == "M" else rule)))


def _label(value: object) -> str:
    return f"{value:.12g}" if isinstance(value, float) else str(value).removesuffix("+00:00")
