"""Judging a finished result. Begin with `verify`, which checks every rule and shares no code with the planner.

`waits` explains what each job waited for.
"""
