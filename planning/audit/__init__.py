"""Judging a finished result. Begin with `verify`, which checks every rule and shares no code with the planner.

`verify_paths` has its rules for trajectories, and `approach` measures how close vehicles come.
`waits` explains what each job waited for, with `holdups`, and `kpis` works out the figures for managers. Both take
their travel times from `quickest_legs`. `lower_bound` says how good any result can be.
"""
