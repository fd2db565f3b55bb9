"""Reads an instance and checks it. The map and the jobs have modules of their own."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, NoPlanError, check_choice, listing
from ..files import PathLike
from ..instance import EVENTS, STATION_KINDS, Charger, Instance, Job, JobEnd, Map, Station, Vehicle
from ..limits import check_limit, most_rows
from ..notes import collecting_notes, note
from ..numbering import NONE, PICKUP
from ..tabular.rows import Rows, rows_in
from ..tabular.sheets import COLUMNS
from ..tabular.values import list_of, member, one_of
from .plausibility import note_implausible
from .read_jobs import add_jobs, vehicle_word
from .read_map import read_map
from .sources import Source
from .without_effect import note_without_effect

InstanceLike = Instance | PathLike | Mapping[str, Any]


def read_instance(source: PathLike | Mapping[str, Any]) -> Instance:
    """Read and check an instance.

    Args:
        source: A folder, a workbook, or a dict of tables, which may also have a `graph` and `settings`.

    Returns:
        The instance. Its `notes` say what was not used or looks wrong, and each is also issued as an `InputWarning`.

    Raises:
        InputError: With the file, the row and the cause of each fault.
        NoPlanError: If the vehicles cannot each finish at a node of their own.
    """
    with collecting_notes() as notes:
        instance = _read(Source(source if isinstance(source, Mapping) else Path(source)))
    return replace(instance, notes=tuple(notes))


def as_instance(instance: InstanceLike) -> Instance:
    """Return an `Instance` as it is, and read anything else."""
    return instance if isinstance(instance, Instance) else read_instance(instance)


def with_job(instance: Instance, row: Mapping[str, Any], finished: int = 0) -> Instance:
    """Return the instance with one more row in its jobs table. Raises `InputError` if the row has a fault.

    `finished` says how many jobs are over, and so do not count against the limit on jobs.
    """
    for column in row:
        check_choice("the column", column, (name for name in COLUMNS["jobs"].split() if name != "sequence"))
    check_limit("With this job the instance", len(instance.jobs) + 1 - finished, most_rows("jobs"), "jobs")
    table = {column: [cell] for column, cell in row.items()}
    with collecting_notes() as notes, rows_in(table, "jobs", instance.dialect) as rows:
        longer = add_jobs(instance, rows)
    return replace(longer, notes=(*instance.notes, *notes))


def _read(tables: Source) -> Instance:
    settings, map_tables = tables.settings, tables.map_source()
    road_map = read_map(map_tables, settings)
    with tables.rows("stations", optional=True) as rows:
        stations = _read_stations(rows, road_map)
    with tables.rows("vehicles") as rows:
        vehicles = _read_vehicles(rows, road_map)
        instance = Instance(
            _with_names_of(vehicles, road_map),
            vehicles,
            (),
            stations,
            (),
            settings.spec,
            settings.weights,
            settings.dialect,
            types=settings.types,
        )
        _check_charges(rows, instance)
    with tables.rows("chargers", optional=True) as rows:
        instance = replace(instance, chargers=_read_chargers(rows, road_map))
    with tables.rows("jobs") as rows:
        instance = add_jobs(instance, rows)
    with tables.rows("precedence", optional=True) as rows:
        precedence = _read_precedence(rows, instance.jobs)
    _check_ends(vehicles, road_map)
    note_implausible(instance, settings.length_unit)
    note_without_effect(instance)
    tables.note_unused()
    if map_tables is not tables:
        map_tables.note_unused()
    return replace(instance, precedence=precedence)


def _read_vehicles(rows: Rows, road_map: Map) -> tuple[Vehicle, ...]:
    node = member(road_map.nodes, "nodes")
    ids, starts = rows.ids("vehicle"), rows.required("node", node)
    ready, until = rows.optional("ready_s", rows.time, 0), rows.optional("until_s", rows.deadline)
    types, ends = rows.optional("type", str), rows.optional("end", list_of(node), ())
    charges = rows.optional("charge_kwh", rows.number_between(0, 1e6))
    rows.raise_faults()
    if not ids:
        raise InputError(f"{rows.name} has no rows. A fleet needs at least one vehicle.")
    vehicles = tuple(map(Vehicle, ids, starts, ready, until, types, ends, charges))
    if over := [v.id for v in vehicles if v.until_ms is not None and v.until_ms < v.ready_ms]:
        note(f"{rows.name}: until_s is before ready_s for {listing(over)}, so any work that they do counts as late.")
    return vehicles


def _with_names_of(vehicles: tuple[Vehicle, ...], road_map: Map) -> Map:
    """Read the links' column `vehicle` as that of the jobs. A map may serve other fleets, so unknown names stay."""
    parse = list_of(vehicle_word(vehicles))

    def names(entry: str) -> tuple[str, ...]:
        with suppress(ValueError):
            return parse(entry)
        return (entry,)

    accesses = (replace(old, vehicles=sum(map(names, old.vehicles), ())) for old in road_map.accesses)
    return replace(road_map, accesses=tuple(accesses))


def _check_charges(rows: Rows, instance: Instance) -> None:
    for index, (vehicle, spec) in enumerate(zip(instance.vehicles, instance.specs)):
        if vehicle.charge_kwh is not None and 0 < spec.battery_kwh < vehicle.charge_kwh:
            held = f"the battery of {vehicle.id} holds only {spec.battery_kwh:g} kWh"
            rows.fault(index, f"charge_kwh is {vehicle.charge_kwh:g}, but {held}. Give it in kWh, not in percent.")


def _read_chargers(rows: Rows, road_map: Map) -> tuple[Charger, ...]:
    names = rows.ids("node")
    nodes = rows.optional("node", member(road_map.nodes, "nodes"))
    powers, setups = (
        rows.optional("power_kw", rows.number_between(0.001, 1e6)),
        rows.optional("setup_s", rows.duration, 0),
    )
    rows.raise_faults()
    if instant := [name for name, power, setup_ms in zip(names, powers, setups) if power is None and not setup_ms]:
        note(f"{rows.name}: with no power_kw and no setup_s, a battery is swapped in no time at {listing(instant)}.")
    return tuple(map(Charger, nodes, powers, setups))


def _check_ends(vehicles: tuple[Vehicle, ...], road_map: Map) -> None:
    """Refuse a group of vehicles that has fewer `end` nodes than members, found by bipartite matching."""
    bound = [vehicle for vehicle in vehicles if vehicle.ends]
    if len(bound) < 2:
        return
    from scipy.sparse import csr_array  # slow to import
    from scipy.sparse.csgraph import maximum_bipartite_matching

    pairs = np.array([(number, end) for number, vehicle in enumerate(bound) for end in vehicle.ends], np.int32)
    choices = csr_array((np.ones(len(pairs)), tuple(pairs.T)))
    end_of = maximum_bipartite_matching(choices, perm_type="column").tolist()
    if NONE not in end_of:
        return
    holder = {end: number for number, end in enumerate(end_of)}
    group, nodes = [end_of.index(NONE)], set[int]()
    for number in group:  # grows by the vehicles that hold the ends which the group could use
        for end in set(bound[number].ends) - nodes:
            nodes.add(end)
            group.append(holder[end])
    names, places = (bound[number].id for number in sorted(group)), (road_map.nodes[end] for end in sorted(nodes))
    raise NoPlanError(
        f"Vehicles {listing(names)} cannot all finish at their end, because they have only {listing(places)} between "
        "them, and a node holds one vehicle. List more nodes in the column end, as in P1|P2."
    )


def _read_stations(rows: Rows, road_map: Map) -> tuple[Station, ...]:
    ids, kinds = rows.ids("station"), rows.required("kind", one_of(STATION_KINDS))
    starts, turnarounds = rows.required("start_s", rows.time), rows.required("turnaround_s", rows.duration)
    buffers = rows.optional("buffers", list_of(member(road_map.nodes, "nodes")), ())
    return tuple(map(Station, ids, kinds, starts, turnarounds, buffers))


def _read_precedence(rows: Rows, jobs: tuple[Job, ...]) -> tuple[tuple[JobEnd, JobEnd], ...]:
    job, event_name = member((job.id for job in jobs), "jobs"), one_of(EVENTS)

    def job_ends(side: str) -> list[JobEnd]:
        events = rows.optional(f"{side}_event", lambda cell: EVENTS.index(event_name(cell)), PICKUP)
        return list(zip(rows.required(side, job), events))

    return tuple(zip(job_ends("before"), job_ends("after")))
