"""The terminal's jobs as a problem for the GA: fitness, repair and local search.

Begin with `problem`. `annealing` is the local search; it draws (`draws`) an exchange of jobs (`moves`), and filters it
by its estimated cost (`estimates`) before it times it.
"""
