"""What advisories mean for a fleet, where every component gets a verdict of its own.

Each pair of a component and an advisory has exactly one outcome:

- the component is unchecked, because none of the advisories could have matched it (`unchecked.py`);
- it is affected, which is a finding (`findings.py`);
- it is unjudged, because its version or its release cannot be placed (`unjudged.py`);
- it would be affected or unjudged, but a VEX statement suppresses that (`statement.py` and `vex.py`);
- it is not affected. Only this has no table, so nothing that we do not understand may end here.

`components.py` finds the components that an advisory names, `judging.py` gives the verdict on one of them, and
`matching.py` does both for every advisory. `upgrades.py` ranks what to do about the findings, and `changes.py` compares
them with an earlier answer.
"""
