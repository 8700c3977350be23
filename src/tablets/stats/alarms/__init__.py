"""Alarms on the levels of some variables, each raised from nothing but what was known at the end of its month.

`cells` counts the lives month by month, `spread` says how much devices and schools differ, `expected` how many
failures each cell should have had, `evidence` tests the levels against that, `parts` says which models lack a part,
and `watch` goes through the months. `fleet` watches the whole fleet against the rates that `usual` fits to its past.
docs/watching.md has the equations.
"""
