"""The stage `policy`, which measures what protecting nodes, or making dependencies more costly, would achieve.

`stage.py` runs these steps in order:

1. `candidates.py` reads which nodes may be protected, and at what price.
2. `lists.py` chooses each policy's lists on the observed graph, and makes the table `protect`. For the policy `best`,
   `bounds.py` computes lower bounds and checks them.
3. `scenarios.py` measures every list and cost rise, on the observed graph and on each model's draws.
4. `tables.py` turns the measurements into the tables `policy`, `welfare` and `utility`.

The algorithms are in `vulnspark.protection`, and the task that measures is in `vulnspark.tasks.policies`.
"""
