"""Plans for a crowd, in which all vehicles move on together, link by link.

A planner that takes one whole leg at a time walls in the vehicles whose turn is still to come, once they are dense
enough. Here nobody plans ahead of the others. That is quick at any density, but short-sighted, and it can go round in
circles in dead ends. The planner of whole legs then takes over.
"""
