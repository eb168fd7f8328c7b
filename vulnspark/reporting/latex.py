"""The estimates as a LaTeX table, for the booktabs package."""

import pandas as pd

from vulnspark.text.escape import latex_text

_PARTS = ("within", "between")


def estimates_table(estimates: pd.DataFrame) -> str:
    lines = [r"\begin{tabular}{lrr}", r"\toprule", r" & Within & Between \\", r"\midrule"]
    for term, rows in estimates.groupby("term", sort=False):
        by_part = rows.set_index("part").reindex(_PARTS)
        values = [_value(part in rows["part"].to_numpy(), value) for part, value in by_part["estimate"].items()]
        lines.append(rf"{_name(str(term))} & {' & '.join(values)} \\")
        for column, shape in (("std_error", "({:.3g})"), ("godambe_std_error", "{{[}}{:.3g}]")):
            if by_part[column].notna().any():
                lines.append(rf" & {' & '.join(shape.format(e) if pd.notna(e) else '' for e in by_part[column])} \\")
    kinds = "(maximum likelihood)" if "monte_carlo_error" in estimates else "(inverse Hessian), [Godambe]"
    footer = rf"\multicolumn{{3}}{{l}}{{\footnotesize Standard errors: {kinds}.}} \\"
    return "\n".join([*lines, r"\bottomrule", footer, r"\end{tabular}", ""])


def _value(present: bool, value: float) -> str:
    return (
        "" if not present else "not identified" if pd.isna(value) else f"${value:.{3 if abs(value) >= 0.01 else 5}f}$"
    )


def _name(term: str) -> str:
    if term.startswith("logn_"):
        return r"$\log(n) \times$ " + _name(term.removeprefix("logn_"))
    return {"edges": "Edges", "twopath": r"Externality ($\gamma$)"}.get(term) or "Same " + latex_text(
        term.removeprefix("match_")
    )
