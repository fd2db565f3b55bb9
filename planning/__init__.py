"""All that one process knows about planning, with no regard to actors or evolution.

From the bottom up: `kernels`, `network` (roads and travel times), `scheduling` (times and cost), `dispatching`,
`routing` (collision-free paths), `execution` (driving a plan) and `audit` (the checker). Begin with `scheduling`.
"""
