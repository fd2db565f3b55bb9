"""A shift in simulated time, with noise, incidents and replanning.

Begin with `simulation`, the public entry. `shift` advances the clock, and `shift_state` applies each incident.
`replanner` makes each new plan from the `living_schedule`. `shift_result` and `driven_cost` report what was driven,
and `yardsticks` compares it. `without_paths` has what differs on a map without links, and `charging` what
batteries add.
"""
