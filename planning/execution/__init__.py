"""Driving a plan when times are not as planned.

Begin with `plan_graph`, the temporal plan graph, which keeps the planned order at every shared place. `orders` has the
vehicles' messages, and `remaining_instance` turns the rest of a shift into an instance to plan.
"""
