"""Rules that build a schedule in one pass, giving out one job after another.

Begin with `dispatch`, which has the mechanism and most rules. `grouping` is the thesis's job grouping, and `policy`
runs a user's own function. `urgency` and `fleet_size` give the search its first schedule.
"""
