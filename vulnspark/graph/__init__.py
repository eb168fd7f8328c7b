"""From named nodes and edges to the numbered graph that every later stage reads."""
