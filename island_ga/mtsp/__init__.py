"""The multiple travelling salesman problem as a problem for the GA.

Begin with `problem`. `annealing` is the local search over the `moves`.
"""
