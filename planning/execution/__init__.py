"""Driving a plan when times are not as planned.

Begin with `plan_graph`, the temporal plan graph, which keeps the planned order at every shared place. `orders` has the
vehicles' messages, and `job_status` what has happened so far. For a replanning, `obstacles` and `job_choice` find the
jobs that can still be done, `put_backs` deals with the boxes of the others, and `remaining_instance` turns the rest of
the shift into an instance to plan.
"""
