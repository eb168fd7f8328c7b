"""Models of how a dependency graph forms. Everything here takes arrays and returns arrays.

`paper` holds the model of the paper, and `layered` a model that keeps hubs and depth. The modules beside them serve
both: `cells` sums over pairs of nodes, `blocks` draws independent links, `communities` finds clusters of nodes, and
`diagnostics` judges averages over draws. docs/method.md gives the mathematics.

Throughout, an edge i -> j means that i depends on j, and there are N nodes, K types and P covariates.
"""
