"""One run of `plan`, `schedule`, `mtsp` or `mapf`, from its options to its result.

Begin with `api`, and go on to `job_solver`. It drives the islands (`search`) and the path planners (`planner_pool`),
and commits the best plan to the vehicles (`fleet`).
"""
