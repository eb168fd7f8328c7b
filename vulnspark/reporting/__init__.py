"""Present a run's results to people.

There are four outputs: the summary that ends a command (`terminal.py`), the HTML report (`page/`), the figures
(`figures/`), and tables or graphs for other programs (`export.py`, `latex.py`, `graphml.py`). The other modules word
and arrange the results of one subject each, for the terminal and the page alike. Nothing here computes a result: every
number comes from the run's tables.
"""
