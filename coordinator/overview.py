"""The function behind the command `check`, which reads an instance and describes it without planning."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..datasets.errors import check_choice
from ..datasets.files import PathLike, check_writable_file
from ..datasets.instance import Instance
from ..datasets.instances.read_instance import InstanceLike, as_instance
from ..planning.network.checks import crossing_note

PICTURE_SUFFIXES = (".png", ".svg", ".pdf")


@dataclass(frozen=True)
class Overview:
    """What `check` found."""

    sizes: dict[str, int]  # how many nodes, one-way links, locks, vehicles, stations, jobs and orderings there are
    extent_m: tuple[float, float]  # along x and along y
    span_s: tuple[float, float]  # the first and the last time that the tables name
    notes: tuple[str, ...]


def check(instance: InstanceLike, out: PathLike | None = None) -> Overview:
    """Read an instance and describe it, without planning.

    Args:
        instance: An `Instance`, or anything that `read_instance` takes.
        out: A .png, .svg or .pdf file for a picture of the map.

    Returns:
        Its sizes, extent, time span and notes.

    Raises:
        InputError: If the instance has a fault, or the picture cannot be written.
        NoPlanError: If the vehicles cannot each finish at a node of their own.
    """
    if out is not None:
        check_choice("the picture's type", Path(out).suffix.lower(), PICTURE_SUFFIXES)
        check_writable_file(Path(out))
    instance = as_instance(instance)
    if out is not None:
        from ..report.map_picture import write_map_picture  # matplotlib is slow to import

        write_map_picture(instance, Path(out))
    sizes = {
        "nodes": len(instance.map.nodes),
        "one-way links": len(instance.map.links),
        "locks": len(instance.map.lock_pairs(instance.spec.lock_radius_m)),
        "vehicles": len(instance.vehicles),
        "stations": len(instance.stations),
        "jobs": len(instance.jobs),
        "orderings": len(instance.orderings()),
    }
    width_m, height_m = np.ptp(instance.map.xy, axis=0).tolist()
    notes = tuple(filter(None, [*instance.notes, crossing_note(instance)]))
    return Overview(sizes, (width_m, height_m), _span_s(instance), notes)


def _span_s(instance: Instance) -> tuple[float, float]:
    times = [time for job in instance.jobs for time in (job.release_ms, job.known_ms or None, job.due_ms)]
    times += [time for vehicle in instance.vehicles for time in (vehicle.ready_ms, vehicle.until_ms)]
    for station in instance.stations:
        times += station.start_ms, station.start_ms + sum(instance.turnarounds_ms(station))
    given = [time for time in times if time is not None]
    return min(given) / 1000, max(given) / 1000
