"""One run of `plan`, `schedule`, `mtsp` or `mapf`, from its options to its result.

Begin with `api`, and go on to `job_solver`. `first_plan` makes sure of a valid plan, and `plan_search` then shares the
budget between the islands and the planners.
"""
