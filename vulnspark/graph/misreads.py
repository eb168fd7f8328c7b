"""The last net under the readers: shapes that a graph has when its file was not read as it was meant."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from vulnspark.arrays import Array
from vulnspark.arrays.network import Network
from vulnspark.notes.misreads import (
    EdgesLookReversed,
    FloatNames,
    NoSharedNames,
    OddNames,
    PlaceholderNode,
    SourcesCountRows,
)
from vulnspark.notes.note import Note

_LARGE = 50
# For each sign: its pattern, and the share of all names that may match it without a warning.
_IN_NAMES = {
    "brackets or quotes": (r"""^[\[{('"]|[\]}'"]$""", 0.05),
    "separators": (r"\w[,;|\t] ?\w|->", 0.1),
    "requirements": (r"\w ?\(?(?:[<>=~!]=|[<>^]) ?\d", 0.05),
    "garbled letters": ("[ÃÂ][\u0080-¿]|â€|\ufffd", 0),
    "remarks": (r"\s(?:#|//)\s|\S \S+ \S+ \S+ \S+ \S", 0.1),
}
_PLACEHOLDERS = ("na", "n/a", "#n/a", "nan", "null", "none", "<na>", "-", "?", "nil", "undefined")


def examples(network: Network, names: pd.Series) -> list[list[str]]:
    """An edge to each of the three most depended-on nodes, which a reader is the likeliest to know."""
    in_degree, found = network.in_degree(), []
    for target in np.argsort(-in_degree, kind="stable")[:3]:
        if len(sources := np.sort(network.source[network.target == target])):
            found.append([str(names[sources[in_degree[sources].argmax()]]), str(names[target])])
    left = np.lexsort((network.target, network.source))[:6] if len(found) < 3 else ()
    more = ([str(names[network.source[at]]), str(names[network.target[at]])] for at in left)
    return (found + [edge for edge in more if edge not in found])[:3]


def signs(network: Network, names: pd.Series) -> list[Note]:
    text = pa.array(names, pa.large_string())
    return _in_shape(text, network.out_degree(), network.in_degree()) + _in_names(text)


def _in_shape(names: pa.Array, out: Array, into: Array) -> list[Note]:
    sources, edges, both = names.filter(out > 0), int(out.sum()), int(((out > 0) & (into > 0)).sum())
    found: list[Note] = []
    if edges >= 5 and out.max() == 1 and _count_rows(sources) and (both == 0 or (edges >= _LARGE and both < edges / 2)):
        found.append(SourcesCountRows())
    elif edges >= _LARGE and both == 0:
        found.append(NoSharedNames(sources[0].as_py(), names.filter(into > 0)[0].as_py()))
    elif edges >= 4 * _LARGE and out.max() > max(_LARGE, 3 * into.max()) and np.sum(out**2.0) > 3 * np.sum(into**2.0):
        found.append(EdgesLookReversed(names[int(out.argmax())].as_py(), out.max(), into.max()))
    gaps = pc.is_in(pc.utf8_lower(names), pa.array(_PLACEHOLDERS, names.type)).to_numpy(zero_copy_only=False)
    if (gaps := np.flatnonzero(gaps & (out == 0) & (into > max(1, edges / 100)))).size:
        found.append(PlaceholderNode(names[int(gaps[0])].as_py(), into[gaps[0]]))
    return found


def _count_rows(sources: pa.Array) -> bool:
    if not pc.all(pc.match_substring_regex(sources, r"^\d{1,15}$")).as_py():
        return False
    numbers = sources.cast(pa.int64()).to_numpy()
    return bool(numbers.min() <= 2 and numbers.max() <= 1.1 * len(numbers) + 1)


def _in_names(names: pa.Array) -> list[Note]:
    found: list[Note] = []
    odd = names.filter(pc.match_substring_regex(names, r"[^\w./:@+-]|->"))
    for what, (pattern, share) in _IN_NAMES.items():
        if len(marked := odd.filter(pc.match_substring_regex(odd, pattern))) > share * len(names):
            found.append(OddNames(what, len(marked), len(names), marked[0].as_py()[:80]))
    floats = names.filter(pc.ends_with(names, ".0"))
    if len(twins := floats.filter(pc.is_in(pc.utf8_slice_codeunits(floats, 0, -2), names))) > len(names) / 20:
        found.append(FloatNames(len(twins), twins[0].as_py()))
    return found
