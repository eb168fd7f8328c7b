"""The stage `fit`."""
