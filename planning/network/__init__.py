"""The road network and travel times on it, with no regard to other vehicles.

Begin with `roads`, the map as arrays. `travel` finds shortest times. `geometry` finds the places where vehicles could
come too close although their nodes do not lock each other, `zones` turns these into resources that vehicles reserve,
and `checks` tells the user about them.
"""
