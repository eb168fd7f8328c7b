"""One module per command: read tables, call, write tables."""
