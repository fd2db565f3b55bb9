"""The result that a page is about, with all that its parts work out from it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..datasets.instance import Array, Instance
from ..datasets.numbering import NONE, SETDOWN
from ..datasets.results.activity import Spells, activity_of
from ..datasets.results.result import Result
from ..datasets.results.stops import CHARGE, Drives, Legs, Stops, stops_of
from ..datasets.results.timetable import timetable_of
from ..datasets.results.turns import turns_of
from .times import Clock

HOUR_MS = 3_600_000


class Battery(NamedTuple):
    """A vehicle's charge at the beginning and the end of each of its stops. It changes evenly in between."""

    time_ms: Array
    kwh: Array


class Subject:
    """`result` is valid, and has its cost, its KPIs and its waits. `legs_to` finds the quickest paths to stops."""

    def __init__(self, instance: Instance, result: Result, legs_to: Callable[[Stops], Legs]) -> None:
        self.instance = instance = instance.with_objective(result.summary.get("objective") or None)
        self.result = result
        self.times = times = timetable_of(instance, result)
        self.stops, self.turns = stops_of(times), turns_of(times)
        self.legs = legs_to(self.stops) if not times.visits or instance.has_batteries else None
        self.spells: list[Spells] = []
        self.batteries: dict[int, Battery] = {}
        self.leg_drives: list[Drives] = []  # only if there are no trajectories
        ends_ms = [1000, self.stops.end_ms.max(initial=0), *(own[-1].time_ms for own in self.turns if own)]
        for vehicle, (spells, drives) in enumerate(activity_of(times, self.legs)):
            self.spells.append(spells)
            ends_ms.append(drives.arrive_ms.max(initial=0))
            if instance.specs[vehicle].battery_kwh:
                self.batteries[vehicle] = self._battery(vehicle, drives)
            if not times.visits:
                self.leg_drives.append(drives)
        self.end_ms = int(max([*ends_ms, *(each.since_ms + 1000 for each in times.disruptions if result.undone)]))
        named_ms = [*(job.due_ms for job in instance.jobs), *(vehicle.until_ms for vehicle in instance.vehicles)]
        self.clock = Clock(instance.dialect.start, max([self.end_ms, *filter(None, named_ms)]))

    def _battery(self, vehicle: int, drives: Drives) -> Battery:
        """By rule 12, except that in a shift the battery falls by what was really driven."""
        assert self.legs
        stops, own, spec = self.stops, self.stops.own(vehicle), self.instance.specs[vehicle]
        if self.times.is_shift:
            power_kw = np.where(drives.loaded, spec.loaded_kw, spec.empty_kw)
            used = np.append(0, np.cumsum(power_kw * (drives.arrive_ms - drives.depart_ms)))
            driving = np.diff(used[np.searchsorted(drives.arrive_ms, stops.begin_ms[own], "right")], prepend=0)
        else:
            driving = np.where(stops.kind[own] == SETDOWN, spec.loaded_kw, spec.empty_kw) * self.legs.time_ms[own]
        gained_kwh = np.zeros(len(driving))
        charges = (charge for charge in self.times.charges if charge.vehicle == vehicle)
        gained_kwh[stops.kind[own] == CHARGE] = [charge.kwh for charge in sorted(charges, key=lambda c: c.begin_ms)]
        for stop in np.flatnonzero((stops.kind[own] == SETDOWN) & (stops.event[own] != NONE)).tolist():
            given_kwh = self.instance.jobs[stops.job[own][stop]].energy_kwh
            gained_kwh[stop] = -spec.job_kwh if given_kwh is None else -given_kwh
        start_kwh = self.instance.vehicles[vehicle].charge_kwh
        changes = np.column_stack([-driving / HOUR_MS, gained_kwh]).ravel()
        kwh = np.cumsum(np.append(spec.battery_kwh if start_kwh is None else start_kwh, changes))
        kwh -= np.maximum.accumulate(np.maximum(kwh - spec.battery_kwh, 0))  # what did not fit
        return Battery(np.append(0, np.column_stack([stops.begin_ms[own], stops.end_ms[own]])), kwh)
