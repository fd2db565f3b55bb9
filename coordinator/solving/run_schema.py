"""What the checkpoint of `plan` and `schedule` holds. Its tags and keys are part of the file format."""

from ...island_ga.island import AnnealingRun, Island, Migrant, Migration
from ...planning.routing.paths import Leg
from ...planning.routing.planner import BlockedLeg, Plan
from ...planning.routing.traffic import PlannedPaths
from ...planning.scheduling.model import Routes
from ...planning.scheduling.schedule import Schedule
from ..checkpoints.fingerprint import fix_fields
from ..checkpoints.schema import Record, Schema
from ..teams.budget import Budget
from ..teams.planner_pool import PathState
from ..teams.search_state import SearchState

fix_fields(Budget, "total timed seconds")

_COUNTS = ("generations", "offspring", "moves", "annealing_runs", "crossovers")
_PATH_KEYS = (
    "planned_epoch",
    "search_share",
    "best",
    "blocked",
    "delay_ms",
    "nearest",
    "pass_s",
    "rounds",
    "polishes",
    "first_total",
    "rolled",
    "steps",
    "is_stuck",
)

RUN_SCHEMA = Schema(
    Record("budget", Budget, "total", "timed", "seconds"),
    Record("search", SearchState, "islands", "epochs", "progress", "migrations"),
    Record("island", Island, "genomes", "costs", "best", "migrations", "annealing", *_COUNTS),
    Record("migrant", Migrant, "source", "genome", "cost"),
    Record("migration", Migration, "source", "migrant_cost", "child_cost", "kept"),
    Record(
        "annealing_run",
        AnnealingRun,
        "genome",
        "best",
        "done",
        "source",
        "migrant_cost",
        "start_temperature",
        bias_seed="bias",
    ),
    Record("path_state", PathState, *_PATH_KEYS),
    Record("plan", Plan, "schedule", "allowed_ms", "paths", "penalty"),
    Record("blocked_leg", BlockedLeg, "vehicle", "event", "blockers"),
    Record("schedule", Schedule, "routes", "time_ms", "total", "parts_ms"),
    Record("routes", Routes, "order", "counts"),
    Record("planned_paths", PlannedPaths, "legs", "refuges"),
    Record("leg", Leg, "visits", "begin_ms", "gap_end_ms", "forced"),
)
