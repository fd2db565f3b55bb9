"""Writes an instance as a folder that `read_instance` opens."""

import json
from collections import Counter
from dataclasses import asdict
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import pyarrow as pa

from ..errors import check_choice
from ..files import PathLike, staged
from ..instance import BATTERY_SETTINGS, EVENTS, Instance
from ..tabular.sheets import COLUMNS
from ..tabular.tables import FORMATS, file_names, write_table
from .settings import INSTANCE_FORMAT
from .sources import TABLES

Row = dict[str, Any]
# These columns are left out when they are blank in every row.
_SELDOM_USED = {"map_id", "length_m", "speed_mps", "edge_id", "nurbs", "until_s", "type", "end"}
_SELDOM_USED |= {"due_s", "vehicle", "pickup_duration_s", "setdown_duration_s"}
_SELDOM_USED |= {"vda5050", "load", "charge_kwh", "turnaround_s", "energy_kwh"}


def write_instance(instance: Instance, folder: PathLike, format: str = "csv") -> None:
    """Write an instance, in place of any that is in the folder.

    Args:
        instance: What to write. Lengths are written in metres and times in seconds, however they were read.
        folder: Where to write. It is made if need be, and never left half written.
        format: "csv" or "parquet".

    Raises:
        InputError: If the format is not known or the folder cannot be written.
    """
    check_choice("format", format, FORMATS)
    with staged(Path(folder), file_names(*TABLES)) as scratch:
        write_instance_files(instance, scratch, format)


def write_instance_files(instance: Instance, folder: Path, form: str) -> None:
    """Write the files straight into `folder`, which the caller has staged."""
    folder.mkdir(exist_ok=True)
    (folder / "instance.toml").write_text(_settings_text(instance), encoding="utf-8")
    for name, rows in _tables(instance).items():
        if rows or name == "jobs" or (name == "links" and not instance.map.distance):
            write_table(table_of(name, rows), folder, name, form)


def table_of(name: str, rows: list[Row]) -> pa.Table:
    """Turn rows into the instance table of this name. A cell that a row lacks is blank."""
    columns = {column: [row.get(column) for row in rows] for column in COLUMNS[name].split()}
    for column in _SELDOM_USED & columns.keys():
        if columns[column].count(None) == len(rows):
            del columns[column]
    return pa.table(columns)


def _settings_text(instance: Instance) -> str:
    start = instance.dialect.start
    zone = start.tzinfo if start is not None and isinstance(start.tzinfo, ZoneInfo) else None
    words = {"start": start, "time_zone": zone, "distance": instance.map.distance}
    lines = [f"format = {INSTANCE_FORMAT}"]
    lines += [f'{key} = "{value}"' for key, value in words.items() if value is not None]
    spec = {key: value for key, value in asdict(instance.spec).items() if value or key not in BATTERY_SETTINGS}
    types = {f"types.{json.dumps(name, ensure_ascii=False)}": own for name, own in instance.types.items()}
    for name, section in {"vehicle": spec, **types, "weights": instance.weights.given()}.items():
        lines += ["", f"[{name}]"]
        lines += [f"{key} = {value}" for key, value in section.items() if value is not None]
    return "\n".join(lines) + "\n"


def _tables(instance: Instance) -> dict[str, list[Row]]:
    road_map, jobs, name = instance.map, instance.jobs, instance.map.nodes
    return {
        "nodes": [{"node": node} | attributes for node, attributes in road_map.node_attributes()],
        "links": _link_rows(instance),
        "locks": [{"node": name[a], "other": name[b]} for a, b in road_map.locks.tolist()],
        "vehicles": [
            {
                "vehicle": vehicle.id,
                "node": name[vehicle.node],
                "ready_s": _seconds(vehicle.ready_ms),
                "until_s": _seconds(vehicle.until_ms),
                "type": vehicle.type,
                "end": "|".join(name[node] for node in vehicle.ends) or None,
                "charge_kwh": vehicle.charge_kwh,
            }
            for vehicle in instance.vehicles
        ],
        "chargers": [
            {"node": name[charger.node], "power_kw": charger.power_kw, "setup_s": _seconds(charger.setup_ms)}
            for charger in instance.chargers
        ],
        "stations": [
            {
                "station": station.id,
                "kind": station.kind,
                "start_s": _seconds(station.start_ms),
                "turnaround_s": _seconds(station.turnaround_ms),
                "buffers": "|".join(name[node] for node in station.buffers) or None,
            }
            for station in instance.stations
        ],
        "jobs": _job_rows(instance),
        "precedence": [
            {"before": jobs[a].id, "after": jobs[b].id, "before_event": EVENTS[first], "after_event": EVENTS[then]}
            for (a, first), (b, then) in instance.precedence
        ],
    }


def _link_rows(instance: Instance) -> list[Row]:
    """Two directions that are alike in everything become one two-way row, unless either has parallel rows."""
    links, name, rows = instance.map.link_cells(instance.spec.speed_mps), instance.map.nodes, []
    count = Counter((tail, head) for tail, head, _ in links)
    single = {(tail, head): attributes for tail, head, attributes in links if count[tail, head] == 1}
    for tail, head, attributes in links:
        two_way = (tail, head) in single and single.get((head, tail)) == attributes
        if tail < head or not two_way:
            ends = {"from": name[tail], "to": name[head]}
            rows.append(ends | attributes | {"flip": int(attributes["flip"]), "oneway": int(not two_way)})
    return rows


def _job_rows(instance: Instance) -> list[Row]:
    priority = bool if all(job.priority in (0, 1) for job in instance.jobs) else float
    rows: list[Row] = [
        {
            "job": job.id,
            "from": instance.map.nodes[job.origin],
            "to": instance.map.nodes[job.destination],
            "priority": priority(job.priority),
            "release_s": _seconds(job.release_ms),
            "from_tier": job.from_tier,
            "to_tier": job.to_tier,
            "from_aligned": job.from_aligned,
            "to_aligned": job.to_aligned,
            "container": job.container,
            "known_s": _seconds(job.known_ms),
            "due_s": _seconds(job.due_ms),
            "vehicle": "|".join(job.vehicles) or None,
            "pickup_duration_s": _seconds(job.pickup_duration_ms),
            "setdown_duration_s": _seconds(job.setdown_duration_ms),
            "turnaround_s": _seconds(job.turnaround_ms),
            "energy_kwh": job.energy_kwh,
        }
        for job in instance.jobs
    ]
    for station in instance.stations:
        for turn, job in enumerate(station.jobs, 1):
            rows[job] |= {"station": station.id, "sequence": turn}
    return rows


def _seconds(time_ms: int | None) -> float | None:
    return None if time_ms is None else time_ms / 1000
