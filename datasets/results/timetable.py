"""A result in the numbers of its instance, for the code that draws, explains or exports it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..errors import InputError
from ..instance import Array, Instance, to_ms
from ..instances.incidents import DISRUPTIONS
from ..numbering import NONE, Visit, pickup_of, setdown_of
from ..visits import STAYS, Visits
from .result import Result


class Aborted(NamedTuple):
    """A box that was lifted in a shift and not delivered."""

    job: int  # its number in the whole instance
    vehicle: int
    pickup_ms: int
    left_at: int | None  # None if it is still on the vehicle
    left_ms: int | None  # the end of that set-down


class Charge(NamedTuple):
    vehicle: int
    node: int
    begin_ms: int
    end_ms: int
    kwh: float


class Disruption(NamedTuple):
    """A breakdown, closure or delay of a shift, and how long it really lasted."""

    kind: str
    target: str  # the id of a vehicle, node or station
    since_ms: int
    until_ms: int | None  # None if it never ended


@dataclass(frozen=True, eq=False)
class Timetable:
    instance: Instance  # with only the jobs that were done
    begin_ms: list[int]  # when each pickup and set-down begins, by its event number
    events: list[list[int]]  # each vehicle's events, in order
    visits: Visits | None  # None for a result without trajectories
    whole: Instance  # with the undone jobs too
    jobs: list[int]  # each done job's number in `whole`
    aborted: list[Aborted]
    charges: list[Charge]
    is_shift: bool
    incidents: list[dict[str, Any]]  # the rows of a shift's table of events
    disruptions: list[Disruption]

    @cached_property
    def trajectories(self) -> list[list[Visit]]:
        """Each vehicle's visits as tuples, which take far more memory than `visits`. Empty if there are none."""
        return [self.visits.trajectory(vehicle) for vehicle in range(len(self.events))] if self.visits else []


def timetable_of(instance: Instance, result: Result) -> Timetable:
    """Number the result's jobs, vehicles and nodes. Raises `InputError` if the instance lacks one of them."""
    try:
        return _numbered(instance, result)
    except KeyError as error:
        raise InputError(
            f'The result has "{error.args[0]}", which the instance lacks. Is it of another instance?'
        ) from None


def disruptions_of(result: Result) -> list[Disruption]:
    """List the disruptions in a shift's table of events. One that a `resume` cut short ends there."""
    found: list[Disruption] = []
    for row in result.events.to_pylist() if result.events else ():
        time_ms = to_ms(row["time_s"])
        if row["event"] in DISRUPTIONS:
            until_ms = None if row["duration_s"] is None else time_ms + to_ms(row["duration_s"])
            found.append(Disruption(row["event"], row["target"], time_ms, until_ms))
        elif row["event"] == "resume":
            for index, earlier in enumerate(found):
                if earlier.target == row["target"] and (earlier.until_ms is None or earlier.until_ms > time_ms):
                    found[index] = earlier._replace(until_ms=time_ms)
    return found


def _numbered(instance: Instance, result: Result) -> Timetable:
    job_ids, vehicle_ids = [job.id for job in instance.jobs], [vehicle.id for vehicle in instance.vehicles]
    jobs, rows = np.unique(numbers_in(result.schedule["job"], job_ids), return_index=True)
    done = instance.only(jobs.tolist())
    begin_ms = np.column_stack([_ms(result.schedule[column])[rows] for column in ("pickup_s", "setdown_s")])
    begin_ms[:, 1] -= np.array(done.handling_ms[1::2], np.int64)
    drivers = numbers_in(result.schedule["vehicle"], vehicle_ids)[rows].tolist()
    events: list[list[int]] = [[] for _ in instance.vehicles]
    for job in np.lexsort(begin_ms.T[::-1]).tolist():
        events[drivers[job]] += pickup_of(job), setdown_of(job)
    ids = {"job": job_ids, "vehicle": vehicle_ids, "node": instance.map.nodes, "left_at": instance.map.nodes}
    return Timetable(
        instance=done,
        begin_ms=begin_ms.ravel().tolist(),
        events=events,
        visits=_visits(result.trajectories, ids) if result.trajectories else None,
        whole=instance,
        jobs=jobs.tolist(),
        aborted=[Aborted(*row) for row in _numbered_rows(result.aborted, ids)],
        charges=[Charge(*row) for row in _numbered_rows(result.charges, ids)],
        is_shift=result.kind == "shift",
        incidents=result.events.to_pylist() if result.events else [],
        disruptions=disruptions_of(result),
    )


def _visits(table: pa.Table, ids: dict[str, Any]) -> Visits:
    vehicle, node = (numbers_in(table[column], ids[column]) for column in ("vehicle", "node"))
    columns = [node, _ms(table["arrive_s"]), _ms(table["depart_s"].fill_null(STAYS / 1000)), vehicle]
    if (vehicle[1:] < vehicle[:-1]).any():
        order = np.argsort(vehicle, kind="stable")
        columns = [column[order] for column in columns]
    return Visits._make([*columns, np.searchsorted(columns[-1], np.arange(len(ids["vehicle"]) + 1))])


def _numbered_rows(table: pa.Table | None, ids: dict[str, Any]) -> list[Any]:
    """The rows of a small table, with numbers for ids and milliseconds for seconds. Blank cells stay None."""
    columns = []
    for name, cells in table.to_pydict().items() if table else ():
        number = {cell: number for number, cell in enumerate(ids.get(name, ()))}
        convert: Any = number.__getitem__ if name in ids else to_ms if name.endswith("_s") else float
        columns.append([None if cell is None else convert(cell) for cell in cells])
    return list(zip(*columns))


def numbers_in(column: pa.ChunkedArray, ids: Any) -> Array:
    """The number of each id in the column, or NONE for a blank. Raises `KeyError` for one that is not among `ids`."""
    numbers = pc.index_in(column, pa.array(ids, pa.string()))
    if numbers.null_count > column.null_count:
        raise KeyError(column.filter(numbers.is_null()).drop_null()[0].as_py())
    return numbers.fill_null(NONE).to_numpy().astype(np.int64)


def _ms(seconds: pa.ChunkedArray) -> Array:
    return np.rint(seconds.to_numpy() * 1000).astype(np.int64)
