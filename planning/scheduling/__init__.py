"""The job scheduling model: who does which job and when, as if vehicles never met.

Begin with `events`, the rules as a graph, and `timing`, the evaluator. `model` prepares an instance for it, and
`dispatch` has the rules that build a first schedule.
"""
