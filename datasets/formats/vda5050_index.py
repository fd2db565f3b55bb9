"""What a plan's vehicles are told, step by step, and the index that says when each step may be sent."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import pyarrow as pa

from ..numbering import job_of
from ..results.timetable import Charge, Timetable
from .vda5050_ids import Ids

INDEX = pa.schema(
    {
        "send": pa.string(),
        "vehicle": pa.string(),
        "planned_s": pa.float64(),
        "waits_for_vehicle": pa.string(),
        "waits_for_sequence_id": pa.int64(),
        "waits_for_action_id": pa.string(),
        "waits_for_station": pa.string(),
        "job": pa.string(),
        "action_id": pa.string(),
        "serial_number": pa.string(),
        "waits_for_order_id": pa.string(),
        "stands_s": pa.float64(),
        "charge_kwh": pa.float64(),
    }
)
Row = dict[str, Any]


class Hold(NamedTuple):
    """What a pickup, a set-down or the end of a break waits for."""

    event: int
    ready_ms: int  # when the plan has all of it fulfilled
    station: str | None
    after: list[int]  # the events of other vehicles that must have ended
    stands_ms: int | None = None  # the length of a break


@dataclass
class Release:
    """One order message. Visits count from 0 for each vehicle."""

    last: int  # the visit up to which the vehicle may drive
    planned_ms: int
    waits_for: dict[int, int]  # for other vehicles: the visit that each must have reached
    holds: list[Hold]  # of the handlings that the message releases, and of the break that it ends


class VehicleReleases(NamedTuple):
    """All that one vehicle is told."""

    releases: list[Release]
    work: dict[int, list[int | Charge]]  # the events and charges that need actions, at each visit that has any
    triggers: list[Hold]  # of the handlings and breaks that wait at their node, in a waitForTrigger


class Index:
    """Makes the rows of the index. A node's sequenceId is twice its visit."""

    def __init__(self, times: Timetable, ids: Ids) -> None:
        self._times, self._instance, self._ids = times, times.instance, ids
        self._driver = {event: vehicle for vehicle, events in enumerate(times.events) for event in events}

    def rows(self, vehicle: int, orders: VehicleReleases) -> Iterator[Row]:
        """A row for each thing that a message or a trigger waits for, and one for a message that waits for nothing."""
        whose = {"vehicle": self._instance.vehicles[vehicle].id, "serial_number": self._ids.serials[vehicle]}
        for send, planned_ms, waits in self._sendings(vehicle, orders):
            yield from (whose | {"send": send, "planned_s": planned_ms / 1000} | wait for wait in waits or [{}])

    def _sendings(self, vehicle: int, orders: VehicleReleases) -> Iterator[tuple[str, int, list[Row]]]:
        ids = self._ids
        for update, release in enumerate(orders.releases):
            waits = [self._on(other) | {"waits_for_sequence_id": 2 * at} for other, at in release.waits_for.items()]
            waits += [row for hold in release.holds for row in self._hold_rows(hold, triggered=False)]
            yield ids.file(vehicle, update), release.planned_ms, waits
        for hold in orders.triggers:
            planned_ms = self._times.begin_ms[hold.event] if hold.stands_ms is None else hold.ready_ms
            yield ids.trigger(hold.event), planned_ms, self._hold_rows(hold, triggered=True)
        for charge in (step for steps in orders.work.values() for step in steps if isinstance(step, Charge)):
            start, trigger, stop = (ids.charge(kind, vehicle, charge.begin_ms) for kind in ("start", "trigger", "stop"))
            stand = {"stands_s": (charge.end_ms - charge.begin_ms) / 1000, "charge_kwh": charge.kwh, "action_id": stop}
            yield trigger, charge.end_ms, [self._on(vehicle) | {"waits_for_action_id": start} | stand]

    def _hold_rows(self, hold: Hold, triggered: bool) -> list[Row]:
        waits: list[Row] = [{"waits_for_station": hold.station}] if hold.station else []
        for event in hold.after:
            waits.append(self._on(self._driver[event]) | {"waits_for_action_id": self._ids.handling(event)})
        held: Row = {"job": self._instance.jobs[job_of(hold.event)].id}
        if hold.stands_ms is not None:
            waits.append({"stands_s": hold.stands_ms / 1000})
        if hold.stands_ms is None or triggered:
            held["action_id"] = self._ids.handling(hold.event)
        return [held | wait for wait in waits or [{}]]

    def _on(self, vehicle: int) -> Row:
        name = self._instance.vehicles[vehicle].id
        return {"waits_for_vehicle": name, "waits_for_order_id": self._ids.order(vehicle)}
