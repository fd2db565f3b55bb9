"""A shift in simulated time, with noise, incidents and replanning.

Begin with `simulation`, the public entry. `shift` advances the clock, and `replanner` makes each new plan.
"""
