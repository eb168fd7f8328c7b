"""`reproduce`: simulate from the paper's published coefficients, and set the results beside its claims."""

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
CALIBRATION = (
    "The paper gives no type sizes. One type of 10,342 nodes and nine of 640, with uniform quartiles, are our "
    "calibration to its edge count. Its graph is not public, so nodes are ranked in one simulated network."
)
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


def reproduce(study: Study) -> pd.DataFrame:
    edges, nodes = synthetic_graph(PAPER_SIZES, PAPER_COVARIATES, None, study.seed)
    ingest(study, Inputs(edges, nodes), "A network drawn from the paper's published coefficients")
    fit(study)
    policy(study)
    table = study.run.arrow("policy").to_pandas()
    direct = table.query("policy == 'none' and k == 1").iloc[0]
    rows: list[tuple] = [("edges", direct["mean"] * len(nodes), direct["std_error"] * len(nodes), None, "52,897")]
    for row in table[table["k"] == table["k"].max()].itertuples():
        kind = row.policy if row.policy in ("none", "cost") else "protect"
        label = {"none": f"{row.k}-step systemicness", "cost": f"  cost +{row.level:g}%"}
        change = None if kind == "none" else f"{row.change / (row.mean - row.change):+.1%}"
        claim = _CLAIMS.get((kind, row.level), "")
        rows.append(
            (label.get(kind, f"  protect {row.level:g}% by {row.policy}"), row.mean, row.std_error, change, claim)
        )
    return pd.DataFrame(rows, columns=["quantity", "simulated", "std_error", "change", "the paper"])
