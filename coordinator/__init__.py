"""Who does what, and when: the public functions and all that they set in motion.

Begin with `solving`, which is one run. It directs the `teams` of actors on one of the `engines`, and keeps
`checkpoints`. `simulation` and `experiments` are made of many runs. `options` declares what they all take.
"""
