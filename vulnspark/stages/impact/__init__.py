"""The command `impact`. `stage.py` is the way in, and `reading.py` reads what it needs from a run."""
