"""The layered model, which is not in the paper. Unlike the paper's model, its networks have hubs and depth.

`model` defines it and draws from it, and `fitting` estimates it. Both work on the table of node classes in `classes`.
`vulnspark.tasks.grouping` chooses its groups, starting from the layers that `layers` finds.
"""
