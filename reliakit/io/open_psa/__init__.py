"""Fault trees in the Open-PSA Model Exchange Format.

`definitions` gathers the names in the files. `formulas` turns gates into a structure. `expressions` and `built_ins`
work out what an event does, `events` does so for each in one time unit, and `groups` reads the common causes.
`fault_trees` joins them.
"""
