"""The settings of the generator, and its presets. This module imports nothing heavy, so that `--help` is quick."""

import math
from dataclasses import dataclass, fields, replace
from typing import Annotated, Any, get_args

from ..errors import InputError, check_number
from ..limits import MOST_ROWS, check_limit
from ..option import Option

MAP, WORK, STATIONS, RULES = "The map", "The fleet and the jobs", "The stations", "Optional rules"  # panels of --help
UNLIKE, BATTERIES = "Unlike vehicles and boxes", "Batteries"
STATION_JOB_KINDS = ("discharge", "load", "exports", "imports")
_STATION_KINDS = ("discharge", "load", "export", "import")
JOB_KINDS = (*STATION_JOB_KINDS, "yard")
MOST_SPACING_M = 17  # any wider, and vehicles could not stand on neighbouring parking places

_ONE_SHIFT_ONLY = ("moved_twice", "truck_interval_s", *(f"{kind}_start_s" for kind in _STATION_KINDS))
_USUAL_RANGE = (0, 100_000)
_RANGES: dict[str, tuple[float, float]] = {
    "rows": (12, 100_000),
    **dict.fromkeys(("slots", "quay_lanes", "road_lanes"), (2, 100_000)),
    **dict.fromkeys(("blocks", "vehicles", "jobs_per_crane", "jobs_per_truck"), (1, 100_000)),
    **dict.fromkeys(("lock_radius_m", "clearance_m"), (0, MOST_SPACING_M)),
    **dict.fromkeys(("due", "restricted", "own_handling", "shift_ends", "parking"), (0, 1)),
    **dict.fromkeys(("barred", "turnaround_spread"), (0, 1)),
    **dict.fromkeys(("slowest_share", "loaded_share"), (0.01, 1)),
    "priority_levels": (1, 100),
    "moved_twice": (0, 0.5),
    "days": (0, 100),
}


@dataclass(frozen=True)
class Sizes:
    """What to generate. The defaults are the 80 jobs of the thesis's Table 5-2, on a map with as many nodes as its own.

    Each field is a keyword of `generate` and a flag of its command. A job's *nominal time* is its station's turn, or
    else a random time while the work lasts. Raises `InputError` for a value that is out of range.
    """

    rows: Annotated[int, Option(int, "The width of the yard.", MAP)] = 220
    blocks: Annotated[int, Option(int, "The blocks of yard from the quay to the gate.", MAP)] = 4
    slots: Annotated[int, Option(int, "The depth of a block.", MAP)] = 14
    quay_lanes: Annotated[int, Option(int, "The lanes of the road along the quay.", MAP)] = 6
    road_lanes: Annotated[int, Option(int, "The lanes of the road behind each block.", MAP)] = 5
    crossings: Annotated[int, Option(int, "Pairs of long links that cross between their nodes.", MAP)] = 0
    lock_radius_m: Annotated[float, Option(float, "Nodes closer than this lock each other.", MAP)] = 11.0
    clearance_m: Annotated[float | None, Option(float, "The least distance between two vehicles.", MAP)] = None

    vehicles: Annotated[int, Option(int, "The size of the fleet.", WORK)] = 20
    discharge: Annotated[int, Option(int, "Jobs from a crane to the yard.", WORK)] = 15
    load: Annotated[int, Option(int, "Jobs from the yard to a crane.", WORK)] = 15
    exports: Annotated[int, Option(int, "Jobs from a truck to the yard.", WORK)] = 5
    imports: Annotated[int, Option(int, "Jobs from the yard to a truck.", WORK)] = 5
    yard: Annotated[int, Option(int, "Jobs within the yard.", WORK)] = 40
    priority: Annotated[int, Option(int, "How many of the yard jobs have priority.", WORK)] = 8
    handling_s: Annotated[float, Option(float, "How long a pickup or a set-down lasts.", WORK)] = 20
    makespan_weight: Annotated[float, Option(float, "The weight of the makespan in the cost.", WORK)] = 0

    jobs_per_crane: Annotated[int, Option(int, "The most jobs that one crane has.", STATIONS)] = 50
    jobs_per_truck: Annotated[int, Option(int, "The most jobs that one truck has.", STATIONS)] = 5
    buffers: Annotated[bool, Option(bool, "Whether each crane has two buffers.", STATIONS)] = True
    fixed_alignment: Annotated[bool, Option(bool, "Whether boxes face one way at all stations.", STATIONS)] = False
    discharge_start_s: Annotated[float, Option(float, "When discharging begins.", STATIONS)] = 10
    load_start_s: Annotated[float, Option(float, "When loading begins.", STATIONS)] = 10
    crane_turnaround_s: Annotated[float, Option(float, "A crane's time for each box.", STATIONS)] = 80
    export_start_s: Annotated[float, Option(float, "When the first truck that brings boxes comes.", STATIONS)] = 200
    import_start_s: Annotated[float, Option(float, "When the first truck that takes boxes comes.", STATIONS)] = 200
    truck_turnaround_s: Annotated[float, Option(float, "A truck's time for each box.", STATIONS)] = 100
    truck_interval_s: Annotated[float, Option(float, "The time between two trucks of a kind.", STATIONS)] = 150

    due: Annotated[float, Option(float, "The share of jobs with a due time.", RULES)] = 0
    due_slack_s: Annotated[float, Option(float, "A job is due this long after its nominal time.", RULES)] = 300
    notice_s: Annotated[float | None, Option(float, "A job is known this long before its nominal time.", RULES)] = None
    vehicle_types: Annotated[int, Option(int, "The number of types of vehicle.", RULES)] = 0
    restricted: Annotated[float, Option(float, "The share of jobs tied to a type, or else to a vehicle.", RULES)] = 0
    own_handling: Annotated[float, Option(float, "The share of jobs with their own handling times.", RULES)] = 0
    moved_twice: Annotated[float, Option(float, "The share of yard jobs that move a box again.", RULES)] = 0
    shift_ends: Annotated[float, Option(float, "The share of vehicles whose shift ends.", RULES)] = 0
    parking: Annotated[float, Option(float, "The share of vehicles that must end at a parking place.", RULES)] = 0

    slowest_share: Annotated[float, Option(float, "The last type's speed, as a share of the first's.", UNLIKE)] = 1
    loaded_share: Annotated[float, Option(float, "The speed with a box, as a share of that without.", UNLIKE)] = 1
    barred: Annotated[float, Option(float, "The share of yard rows with one end barred to some.", UNLIKE)] = 0
    turnaround_spread: Annotated[float, Option(float, "By what share a crane's time for a box varies.", UNLIKE)] = 0
    priority_levels: Annotated[int, Option(int, "Priorities are drawn from 1 to this.", UNLIKE)] = 1

    battery_kwh: Annotated[float, Option(float, "The size of a battery; 0 for none.", BATTERIES)] = 0
    chargers: Annotated[int, Option(int, "How many parking places have a charger.", BATTERIES)] = 4
    charger_kw: Annotated[float, Option(float, "The power of a charger; 0 swaps the battery.", BATTERIES)] = 600

    days: Annotated[int, Option(int, "Spread the jobs over so many days of ship calls and truck peaks.", WORK)] = 0

    def __post_init__(self) -> None:
        for field in fields(self):
            value, kind = getattr(self, field.name), get_args(field.type)[0]
            if kind is bool:
                if value not in (True, False):
                    raise InputError(f"{field.name} must be true or false, not {value!r}.")
            elif value is not None or field.default is not None:
                check_number(field.name, value, *_RANGES.get(field.name, _USUAL_RANGE), whole=kind is int)
        if self.vehicle_types > self.vehicles:
            raise InputError(f"vehicle_types is {self.vehicle_types}, but there are only {self.vehicles} vehicles.")
        if self.days and (unused := [name for name in _ONE_SHIFT_ONLY if getattr(self, name) != getattr(Sizes, name)]):
            raise InputError(f"{unused[0]} cannot go with days, which has its own times and moves.")
        if self.slowest_share < 1 and self.vehicle_types < 2:
            raise InputError("slowest_share needs vehicle_types of at least 2.")
        depth = self.quay_lanes + self.blocks * (self.slots + self.road_lanes) + 2  # the bays add up to two a row
        check_limit("The terminal", self.rows * depth, MOST_ROWS["nodes"], "nodes")
        check_limit("The terminal", self.jobs, MOST_ROWS["jobs"], "jobs")
        check_limit("The terminal", self.vehicles, MOST_ROWS["vehicles"], "vehicles")

    @property
    def jobs(self) -> int:
        return sum(getattr(self, kind) for kind in JOB_KINDS)

    def scaled_to(self, jobs: int) -> "Sizes":
        """Return the same mix with this many jobs. In one shift cranes get longer lists, so that they all have room."""
        check_number("jobs", jobs, *_USUAL_RANGE, whole=True)
        counts: dict[str, Any] = {
            kind: getattr(self, kind) * jobs // self.jobs for kind in ("priority", *STATION_JOB_KINDS)
        }
        yard = jobs - sum(counts[kind] for kind in STATION_JOB_KINDS)
        growth = 1 if self.days else max(1, math.ceil(jobs / self.jobs))
        return replace(self, yard=yard, jobs_per_crane=self.jobs_per_crane * growth, **counts)

    def over(self, days: int) -> "Sizes":
        """Return the same mix over so many days, with as many jobs a day as this has."""
        check_number("days", days, *_RANGES["days"], whole=True)
        usual: dict[str, Any] = {name: getattr(Sizes, name) for name in _ONE_SHIFT_ONLY if days}
        jobs = min(self.jobs * max(1, days) // max(1, self.days), MOST_ROWS["jobs"])
        return replace(self, days=days, **usual).scaled_to(jobs)


_SMALL = Sizes(rows=56, blocks=2, slots=10)
_SHIFT = Sizes(vehicles=50, discharge=200, load=200, exports=50, imports=50, yard=300, jobs_per_truck=2)
PRESETS = {
    "tiny": replace(_SMALL, vehicles=3, discharge=2, load=2, exports=1, imports=1, yard=2, priority=1),
    "small": replace(_SMALL, vehicles=8, discharge=6, load=6, exports=2, imports=2, yard=8, priority=2),
    "crowded": replace(
        _SMALL, vehicles=12, discharge=16, load=16, exports=4, imports=4, yard=20, jobs_per_crane=8, jobs_per_truck=2
    ),
    "patrick": Sizes(),
    # As the thesis describes its terminal: 30 vehicles on 0.2 square kilometres, most of which is storage.
    "confined": Sizes(
        rows=130,
        blocks=3,
        quay_lanes=3,
        road_lanes=2,
        vehicles=30,
        discharge=32,
        load=32,
        exports=8,
        imports=8,
        yard=20,
        makespan_weight=5,
        jobs_per_crane=8,
        jobs_per_truck=2,
        fixed_alignment=True,
        discharge_start_s=60,
        load_start_s=60,
        crane_turnaround_s=60,
        export_start_s=60,
        import_start_s=60,
        truck_interval_s=60,
    ),
    "shift": _SHIFT,
    "electric": replace(_SHIFT, battery_kwh=60, chargers=8),
    "week": Sizes(
        rows=112,
        blocks=2,
        vehicles=40,
        discharge=21_000,
        load=21_000,
        exports=9000,
        imports=9000,
        yard=40_000,
        priority=0,
        jobs_per_crane=150,
        jobs_per_truck=2,
        truck_turnaround_s=60,
        days=7,
    ),
}
