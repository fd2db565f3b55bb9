"""Anneals a long schedule a part at a time, so that the gains of several workers add up.

Begin with `incumbent`. `dealing` chooses a part, `cutting` makes it a small problem, and `patches` anneals that. The
path planners ask `guide` to do the same for the routes that they have not yet planned.
"""
