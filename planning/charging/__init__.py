"""Batteries (rule 12): when, where and how much vehicles charge. An instance without batteries never comes here.

An *itinerary* is a route with its charging *stops*. Begin with `batteries`, which has the figures, and `itineraries`.
`threshold` is the plain rule, and `sizing` works out how much to charge at given stops. `as_jobs` turns the stops into
jobs, so that the search, the path planners and a shift can treat them like any other. `resizing` fits the stops to
routes that have changed, `queues` deals them out to the chargers, and `accounts` has what vehicles are told.
`open_end` charges for work that is still to come.
"""
