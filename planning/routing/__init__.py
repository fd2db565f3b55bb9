"""Collision-free paths for a schedule, by prioritised planning over safe intervals.

Begin with `planner`. It takes legs in turn (`leg_order`), finds each with `safe_intervals`, and enters it in
`reservations`. `neighbourhood_search` improves a plan, and `rolling_horizon` makes a long one in steps.
"""
