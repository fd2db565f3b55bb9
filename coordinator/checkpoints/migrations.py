"""Brings the state in an older checkpoint up to the current format. Migrations work on JSON alone."""

from collections.abc import Callable
from typing import Any

# Format 1 stored the names of its classes and their fields. Each has a tag here, and the keys that changed.
_FORMAT_1: dict[str, tuple[str, dict[str, str]]] = {
    "Budget": ("budget", {}),
    "SearchState": ("search", {}),
    "Island": ("island", {"trainee": "annealing"}),
    "Migrant": ("migrant", {}),
    "Migration": ("migration", {}),
    "Trainee": ("annealing_run", {"hot": "start_temperature", "slant": "bias_seed"}),
    "PathState": ("path_state", {"stuck": "blocked"}),
    "Plan": ("plan", {"ways": "paths"}),
    "Stuck": ("blocked_leg", {}),
    "Schedule": ("schedule", {}),
    "Routes": ("routes", {}),
    "Ways": ("planned_paths", {}),
    "Leg": ("leg", {}),
    "ShiftState": ("shift", {"book": "status"}),
    "Book": ("job_status", {}),
    "Incident": ("incident", {}),
    "Orders": ("orders", {"stance": "state", "duties": "handlings"}),
    "Stance": ("vehicle_state", {}),
    "Duty": ("handling", {}),
}


def _from_format_1(value: Any) -> Any:
    if isinstance(value, list):
        return [_from_format_1(item) for item in value]
    if not isinstance(value, dict) or "array" in value:
        return value
    tag, keys = _FORMAT_1[value["type"]] if "type" in value else (None, {})
    fields = {keys.get(key, key): _from_format_1(item) for key, item in value["fields"].items()}
    return {"type": tag, "fields": fields} if tag else {"fields": fields}


def _from_format_2(value: Any) -> Any:
    """Format 3 adds keys that have defaults, and a last column to the log of progress, which may be missing."""
    return value


_STEPS: tuple[Callable[[Any], Any], ...] = (_from_format_1, _from_format_2)
CHECKPOINT_FORMAT = len(_STEPS) + 1


def migrate(state: Any, format: int) -> Any:
    """Return the encoded `state` of a checkpoint of that format, as the current format would have it."""
    for step in _STEPS[format - 1 :]:
        state = step(state)
    return state
