"""The command `reproduce`: simulate from the paper's published coefficients, and compare with its claims."""

from typing import NamedTuple

import pandas as pd

from vulnspark.stages.fit.stage import fit
from vulnspark.stages.ingest import ingest
from vulnspark.stages.inputs import Inputs
from vulnspark.stages.policy.stage import policy
from vulnspark.stages.synth import PAPER_COVARIATES, PAPER_SIZES, synthetic_graph
from vulnspark.study import Study

SETTINGS = {
    "covariates": PAPER_COVARIATES,
    "known_types": "type",
    "models": ["paper"],
    "godambe_draws": 0,
    "networks": ["paper"],
    "policies": ["in_degree", "fatality", "mixed", "cost"],
    "draws": 100,
}
"""The command's own defaults, which follow the paper."""

CALIBRATION = (
    "The paper gives no type sizes. One type of 10,342 nodes and nine of 640, with uniform quartiles, are our "
    "calibration to its edge count. Its graph is not public, so nodes are ranked in one simulated network."
)
"""What the reader must know about the comparison."""

_CLAIMS = {
    ("none", 0): '"close to 800"',
    ("cost", 1): "a pronounced effect",
    ("cost", 5): "a dramatic improvement",
    ("cost", 10): "risk is essentially flat",
    ("cost", 20): "stronger still",
    ("protect", 1): "significant, but very small",
    ("protect", 5): "larger, but risk is not flat",
    ("protect", 10): "larger, but risk is not flat",
}
"""What the paper says of each kind of scenario, at each percentage."""

_PAPER_EDGES = "52,897"


class _Row(NamedTuple):
    """One line of the comparison."""

    quantity: str
    simulated: float
    std_error: float
    change: str | None
    claim: str


def reproduce(study: Study) -> pd.DataFrame:
    """Run the paper's policy study on a network from its own coefficients, and return the results beside its claims."""
    edges, nodes = synthetic_graph(PAPER_SIZES, PAPER_COVARIATES, None, study.seed)
    ingest(study, Inputs(edges, nodes), "A network drawn from the paper's published coefficients")
    fit(study)
    policy(study)

    table = study.run.arrow("policy").to_pandas()
    one_step = table.query("policy == 'none' and k == 1").iloc[0]  # Its mean is the number of edges per node.
    rows = [_Row("edges", one_step["mean"] * len(nodes), one_step["std_error"] * len(nodes), None, _PAPER_EDGES)]
    rows += [_scenario_row(scenario) for _, scenario in table.query("k == k.max()").iterrows()]
    return pd.DataFrame(rows).rename(columns={"claim": "the paper"})


def _scenario_row(scenario: pd.Series) -> _Row:
    """Return the line for one row of the table `policy`."""
    level, mean = scenario["level"], scenario["mean"]
    if scenario["policy"] == "none":
        return _Row(f"{scenario['k']}-step systemicness", mean, scenario["std_error"], None, _CLAIMS["none", 0])
    if scenario["policy"] == "cost":
        quantity = f"  cost +{level:g}%"
        claim = _CLAIMS.get(("cost", level), "")
    else:
        quantity = f"  protect {level:g}% by {scenario['policy']}"
        claim = _CLAIMS.get(("protect", level), "")
    change = scenario["change"] / (mean - scenario["change"])
    return _Row(quantity, mean, scenario["std_error"], f"{change:+.1%}", claim)
