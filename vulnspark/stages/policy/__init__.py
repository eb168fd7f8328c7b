"""The stage `policy`."""
