"""Puts a file of LIF 2.0 into the words of LIF 1.0, so that one reader serves both."""

from collections import defaultdict
from typing import Any

from ..errors import InputError

Item = dict[str, Any]
NODE_TYPES, EDGE_TYPES = "vehicleTypeNodeProperties", "vehicleTypeEdgeProperties"
_PROPERTIES = {
    "nodes": ("mobileRobotTypeNodeProperties", NODE_TYPES),
    "edges": ("mobileRobotTypeEdgeProperties", EDGE_TYPES),
}
_RENAMED = {
    "maximumSpeed": "maxSpeed",
    "maximumRotationSpeed": "maxRotationSpeed",
    "minimumLoadHandlingDeviceHeight": "minHeight",
    "maximumMobileRobotHeight": "maxHeight",
}


def layouts_of(content: Any) -> list[Item]:
    """The layouts of a file of either version. Their nodes and edges are rewritten in place.

    A type of LIF 2.0 is called by its seriesName, or by MANUFACTURER.SERIES if two manufacturers use that name.
    """
    holders = [content, *list_in(content, "origins", "the file")]
    layouts = [layout for holder in holders for layout in list_in(holder, "layouts", "the file")]
    entries = []
    for part, (new_key, old_key) in _PROPERTIES.items():
        for item in (item for layout in layouts for item in list_in(layout, part, "a layout") if new_key in item):
            item[old_key] = [
                _translated(entry) | {"vehicleTypeId": _maker_and_series(kind, part)}
                for entry in list_in(item, new_key, f"one of the {part}")
                for kind in list_in(entry, "mobileRobotTypes", f"one of the {part}")
            ]
            del item[new_key]
            entries += item[old_key]
    makers = defaultdict(set)
    for maker, series in (entry["vehicleTypeId"] for entry in entries):
        makers[series].add(maker)
    for entry in entries:
        maker, series = entry["vehicleTypeId"]
        entry["vehicleTypeId"] = series if len(makers[series]) == 1 else f"{maker}.{series}"
    return layouts


def list_in(item: Any, key: str, place: str) -> list[Item]:
    """The objects under a key that may be missing."""
    found = (item.get(key) or []) if isinstance(item, dict) else None
    if not isinstance(found, list) or not all(isinstance(entry, dict) for entry in found):
        raise InputError(f'in {place}, "{key}" must be a list of objects.')
    return found


def _maker_and_series(kind: Item, part: str) -> tuple[str, str]:
    maker, series = (str(kind.get(key) or "").strip() for key in ("manufacturer", "seriesName"))
    if not series:
        raise InputError(f'in one of the {part}, an entry of "mobileRobotTypes" has no "seriesName".')
    return maker, series


def _translated(entry: Item) -> Item:
    """The properties of a node or an edge. Of the orientations that an edge allows, the first is taken."""
    old = {_RENAMED.get(key, key): value for key, value in entry.items() if key != "mobileRobotTypes"}
    if isinstance(orientations := old.get("mobileRobotOrientations"), list) and orientations:
        old["vehicleOrientation"] = old.pop("mobileRobotOrientations")[0]
    if isinstance(old.get("reachOrientationBeforeEntering"), bool):
        old["rotationAllowed"] = not old.pop("reachOrientationBeforeEntering")
    if actions := list_in(old, "actions", "the properties of a type"):  # orders of version 2.1 lack SINGLE
        old["actions"] = [a | {"blockingType": "HARD"} if a.get("blockingType") == "SINGLE" else a for a in actions]
    return old
