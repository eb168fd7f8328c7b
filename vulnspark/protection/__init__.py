"""Choose which nodes to protect, and prove how close to the optimum the choice is.

The problem
-----------
Node j reaches node i when j depends on i within k steps. A protected node passes no flaw on, so every path through it
is cut. The *risk* that a list of protected nodes leaves is the number of pairs (j, i) in which j still reaches i, each
counted by the weight of j. Divided by the number of packages, that is the mean systemicness. To find the list within a
budget that leaves the least risk is the distance-based critical node problem, which is NP-hard.

A node's *gain* is its marginal gain: the risk that would go if it were added to the list. Every search begins at a
dependent, the *start node*, and follows its dependencies. *Work* is counted in scanned edges and never in seconds, so
a seed gives the same lists on any machine.

The files
---------
`choosing.py` is the way in: `choose` returns every policy's list for every budget. It draws on:

- `policies.py` and `budgets.py`: the names of the policies, and what each level of protection may spend.
- `ranking.py`: the policies that put the nodes in one order, whose first nodes serve any budget.
    - `rules.py` and `betweenness.py`: the paper's three rules, each a score for every node.
    - `greedy.py`: repeatedly take the node with the largest gain, as `approximate_gains.py` estimates it.
    - `risk_left.py`: the true risk after each node of such an order.
- `best.py`: the policy `best`, which improves on the other lists for one budget at a time.
    - `local_search.py`: swaps and random perturbations of a list.
    - `protected_set.py`: the list under search, with gains that `exact_gains.py` keeps up to date.
    - `bound.py`: a lower bound on the risk of every list, from the cutting planes of `relaxation.py`.
    - `losses.py`: the risk that would return without each node of the final list.

The kernels share `search_graph.py`, the graph as plain arrays, and `block_maxima.py`, which finds the largest gain.
"""
