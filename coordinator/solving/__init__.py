"""One run of `plan`, `schedule`, `mtsp` or `mapf`, from its options to its result.

Begin with `api`, and go on to `job_solver`. `plan_search` shares a plan's budget between the islands and the planners.
"""
