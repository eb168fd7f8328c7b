"""The command `impact`.

`stage.py` is the way in. `evidence.py` gathers the advisories and statements that a question is answered from,
`assessment.py` makes the tables about them, and `reading.py` reads what both need from a run.
"""
