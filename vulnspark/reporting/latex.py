"""Write the estimates of the paper's model as a LaTeX table, for the booktabs package."""

import pandas as pd

from vulnspark.text.escape import latex_text

_PARTS = ("within", "between")

_ERROR_FORMATS = {"std_error": "({:.3g})", "godambe_std_error": "{{[}}{:.3g}]"}
r"""How each kind of error is set. The braces keep LaTeX from reading "[" as an argument of the \\ before it."""


def estimates_table(estimates: pd.DataFrame) -> str:
    """Return the LaTeX source of a table with a line per term, and its standard errors on the lines below."""
    lines = [r"\begin{tabular}{lrr}", r"\toprule", r" & Within & Between \\", r"\midrule"]
    for term, rows in estimates.groupby("term", sort=False):
        by_part = rows.set_index("part")
        values = [_estimate(by_part["estimate"][part]) if part in by_part.index else "" for part in _PARTS]
        lines.append(_line(_term_name(str(term)), values))
        for column, template in _ERROR_FORMATS.items():
            errors = by_part[column].reindex(_PARTS)
            if errors.notna().any():
                lines.append(_line("", [template.format(error) if pd.notna(error) else "" for error in errors]))
    kinds = "(maximum likelihood)" if "monte_carlo_error" in estimates else "(inverse Hessian), [Godambe]"
    footer = rf"\multicolumn{{3}}{{l}}{{\footnotesize Standard errors: {kinds}.}} \\"
    return "\n".join([*lines, r"\bottomrule", footer, r"\end{tabular}", ""])


def _line(label: str, cells: list[str]) -> str:
    return " & ".join([label, *cells]) + r" \\"


def _estimate(value: float) -> str:
    if pd.isna(value):
        return "not identified"
    decimals = 3 if abs(value) >= 0.01 else 5
    return f"${value:.{decimals}f}$"


def _term_name(term: str) -> str:
    if term.startswith("logn_"):
        return r"$\log(n) \times$ " + _term_name(term.removeprefix("logn_"))
    if term == "edges":
        return "Edges"
    if term == "twopath":
        return r"Externality ($\gamma$)"
    return "Same " + latex_text(term.removeprefix("match_"))
