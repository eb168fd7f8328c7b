"""The reader of edge lists, in whichever shape they were written. `edge_list.py` is the place to start."""
