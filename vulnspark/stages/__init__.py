"""The stages of a study, with a module or package for each.

A stage reads tables from the run, calls the packages below it, and hands new tables to `Study.perform`. `commands.py`
lists the stages by the names of their commands, and `pipeline.py` runs them all in order.
"""
