"""The settings, and how a preset, a config file and flags combine to give them.

`settings.py` declares each setting once, `load.py` resolves them, and `options.py` repeats them as the keywords of the
Python API.
"""
