"""The job scheduling model: who does which job and when, as if vehicles never met.

Begin with `events`, the rules as a graph, and `timing`, the evaluator. `model` prepares an instance for it. `retiming`,
`slack` and `prices` serve the local search.
"""
