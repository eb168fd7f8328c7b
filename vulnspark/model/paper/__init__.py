"""The model of the paper "Vulnerability Webs": how it is estimated, and how networks are drawn from it.

Each node has a hidden type. A link has a utility that depends on whether its ends share a type and on which of their
covariates match. Inside a type, each two-path i -> j -> r adds an externality γ.

- `terms` defines the model, and `economics` its payoffs.
- Step 1 finds the types: `starts`, then `types`, with the kernels in `memberships` and `shard`.
- Step 2 estimates the coefficients: `design`, then `estimates`, and on request `likelihood`.
- `sampler` draws networks, with the Markov chains in `chain`, which use `links` and `proposals`.
"""
