"""The stage `fit`, which estimates the models of how the graph formed.

`stage` is the way in. The paper's model is fitted by `paper`, with the help of `types` and `large_graphs` for step 1,
and of `godambe` and `mle` for step 2. The layered model is fitted by `layered`.
"""
