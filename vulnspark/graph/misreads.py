"""The last net under the readers: shapes that a graph has when its file was not read as it was meant."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from vulnspark.arrays import Array
from vulnspark.arrays.network import Network

_LARGE = 50
_COLUMNS = "Check which columns hold the ends, and name them with --source-column and --target-column."
# Each has the share of names past which it is a sign, and the likely cause.
_IN_NAMES = {
    "brackets or quotes": (r"""^[\[{('"]|[\]}'"]$""", 0.05, "Lists, records or quoted names were read as plain text."),
    "separators": (r"\w[,;|\t] ?\w|->", 0.1, "A cell may hold a list, or the separator was missed: see --delimiter."),
    "requirements": (r"\w ?\(?(?:[<>=~!]=|[<>^]) ?\d", 0.05, "Each spelling is a node of its own; keep just the name."),
    "garbled letters": ("[ÃÂ][\u0080-¿]|â€|\ufffd", 0, "The text was decoded wrongly at some point: see --encoding."),
    "remarks": (r"\s(?:#|//)\s|\S \S+ \S+ \S+ \S+ \S", 0.1, "Comments or prose were read as names."),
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


def signs(network: Network, names: pd.Series) -> dict[str, str]:
    text = pa.array(names, pa.large_string())
    found = _in_shape(text, network.out_degree(), network.in_degree()) | _in_names(text)
    return {f"misread: {topic}": warning for topic, warning in found.items()}


def _in_shape(names: pa.Array, out: Array, into: Array) -> dict[str, str]:
    sources, edges, both = names.filter(out > 0), int(out.sum()), int(((out > 0) & (into > 0)).sum())
    found = {}
    if edges >= 5 and out.max() == 1 and _count_rows(sources) and (both == 0 or (edges >= _LARGE and both < edges / 2)):
        found["index"] = (
            f"The sources merely count the rows, so an index column may have been taken for them. {_COLUMNS}"
        )
    elif edges >= _LARGE and both == 0:
        found["two kinds"] = (
            f"No name is both a source and a target, so no chain is longer than one step. The two columns may hold "
            f"different things, such as ids and names ({sources[0].as_py()!r} and {names.filter(into > 0)[0].as_py()!r}"
            f"), or spell them differently. {_COLUMNS}"
        )
    elif edges >= 4 * _LARGE and out.max() > max(_LARGE, 3 * into.max()) and np.sum(out**2.0) > 3 * np.sum(into**2.0):
        found["reversed"] = (
            f"{names[int(out.argmax())].as_py()!r} depends on {out.max():,} packages, and no package has more than "
            f"{into.max():,} dependents. In most ecosystems it is the other way round, so the edges may be reversed. "
            "If so, swap --source-column and --target-column."
        )
    gaps = pc.is_in(pc.utf8_lower(names), pa.array(_PLACEHOLDERS, names.type)).to_numpy(zero_copy_only=False)
    if (gaps := np.flatnonzero(gaps & (out == 0) & (into > max(1, edges / 100)))).size:
        found["placeholder"] = (
            f"{into[gaps[0]]:,} nodes depend on {names[int(gaps[0])].as_py()!r}, which was read as a package. If it "
            "stands for no dependency, leave those cells empty."
        )
    return found


def _count_rows(sources: pa.Array) -> bool:
    if not pc.all(pc.match_substring_regex(sources, r"^\d{1,15}$")).as_py():
        return False
    numbers = sources.cast(pa.int64()).to_numpy()
    return bool(numbers.min() <= 2 and numbers.max() <= 1.1 * len(numbers) + 1)


def _in_names(names: pa.Array) -> dict[str, str]:
    found, odd = {}, names.filter(pc.match_substring_regex(names, r"[^\w./:@+-]|->"))
    for what, (pattern, share, cause) in _IN_NAMES.items():
        if len(marked := odd.filter(pc.match_substring_regex(odd, pattern))) > share * len(names):
            found[what] = (
                f"{len(marked):,} of {len(names):,} names hold {what}, such as {marked[0].as_py()[:80]!r}. {cause}"
            )
    floats = names.filter(pc.ends_with(names, ".0"))
    if len(twins := floats.filter(pc.is_in(pc.utf8_slice_codeunits(floats, 0, -2), names))) > len(names) / 20:
        found["floats"] = (
            f"{len(twins):,} names, such as {twins[0].as_py()!r}, are another name with .0 after it. If they are ids "
            "that became floats, write them as integers."
        )
    return found
