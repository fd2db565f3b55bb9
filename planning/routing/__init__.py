"""Collision-free paths for a schedule, by prioritised planning over safe intervals.

Begin with `planner`. It takes legs in turn, finds each with `safe_intervals`, and enters it in `reservations`.
`neighbourhood_search` improves a finished plan.
"""
