"""The functions that run as single tasks of a job. They put the models and contagion together, on arrays alone.

A stage calls `Cluster.map(label, function, shared, tasks)`, which runs `function(shared, task)` for each task. So most
modules here hold such a function, with the classes of its two arguments and of its result. Tasks may be threads of one
process, so a function must not change its shared value.
"""
