"""The notes and warnings that vulnspark attaches to its results.

A note is data: a kind, a level and some values. Code that needs to know what happened asks for the kind and reads the
values, and the sentence is made only where a person reads it. So any sentence here can be reworded freely.

`note.py` has the base classes, and `records.py` the form in which a manifest stores a note. Each other module declares
the notes on one subject.
"""
