"""The coordinator's side of each kind of actor.

Begin with `search`, which runs the islands. `planner_pool` gives work to the path planners, and `fleet` commits plans
to the vehicles. They charge their time to a `budget`.
"""
