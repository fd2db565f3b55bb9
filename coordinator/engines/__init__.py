"""Where agents run as actors: on Ray, or in the caller's process.

Begin with `engine` and `team`, which are all that a solver uses. `pool` is the event loop behind them, and `backend` is
what it needs from `threads` or `ray_backend`. `opening` starts an engine by its name, and `cluster` shares one Ray.
`user_code` takes a user's modules to the workers.
"""
