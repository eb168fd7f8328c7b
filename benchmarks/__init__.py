"""Benchmarks of speed and memory, as ratios to baselines that are measured in the same run.

`python -m benchmarks` prints the tables of docs/benchmarks.md. Its rows come from `kernels`, `registry`, `fleet`,
`optima`, `commands` and `jobs`. `scale` and `coverage` are programs of their own. `measure` and `page` do the timing,
and `baselines` and `by_igraph` hold the code that vulnspark is compared with.
"""
