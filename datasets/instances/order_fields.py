"""The links' column `vda5050`: what an order must say about an edge and its two nodes, beyond what planning needs."""

import json
import math
from collections.abc import Callable
from typing import Any

from ..errors import suggestion

Item = dict[str, Any]
REQUIRED = "REQUIRED"


def _angle(value: Any) -> float:
    if not abs(angle := _number(value)) <= math.tau + 1e-6:
        raise ValueError("must be an angle in radians")
    return max(-math.pi, min(angle, math.pi)) if abs(angle) < math.pi + 1e-3 else math.remainder(angle, math.tau)


def _number(value: Any) -> float:
    try:
        if math.isfinite(number := float(value)):
            return number
    except (TypeError, ValueError, OverflowError):
        pass
    raise ValueError("must be a number")


def _among(*choices: Any) -> Callable[[Any], Any]:
    by_word = {str(choice).upper(): choice for choice in choices}

    def check(value: Any) -> Any:
        if (word := str(value).strip().upper()) not in by_word:
            raise ValueError(f"must be one of {json.dumps(choices)}")
        return by_word[word]

    return check


def _actions(value: Any) -> list[Item]:
    """Actions as LIF gives them, which is without ids. One that has no requirementType counts as required."""
    try:
        return [
            {
                "actionType": action["actionType"].strip(),
                "requirementType": _among(REQUIRED, "CONDITIONAL", "OPTIONAL")(action.get("requirementType", REQUIRED)),
                "blockingType": _among("NONE", "SOFT", "HARD")(action.get("blockingType", "HARD")),
                "actionParameters": [
                    {"key": str(parameter["key"]), "value": parameter["value"]}
                    for parameter in action.get("actionParameters") or ()
                ],
            }
            for action in value
        ]
    except (AttributeError, KeyError, TypeError, ValueError):
        raise ValueError("must be a list of actions, each with an actionType and the standard's keywords") from None


NODE_FIELDS: dict[str, Callable[[Any], Any]] = {"theta": _angle, "actions": _actions}
EDGE_FIELDS: dict[str, Callable[[Any], Any]] = {
    "orientation": _angle,
    "orientationType": _among("GLOBAL", "TANGENTIAL"),
    "rotationAllowed": _among(False, True),
    "maxRotationSpeed": _number,
    "minHeight": _number,
    "maxHeight": _number,
    "actions": _actions,
}
_PARTS = {"start": NODE_FIELDS, "edge": EDGE_FIELDS, "end": NODE_FIELDS}


def order_fields_text(cell: str) -> str:
    """Check a cell such as {"edge": {"orientation": 0}, "end": {"theta": 1.57}}. Raises `ValueError` with the fault."""
    try:
        parts = {part: dict(fields.items()) for part, fields in json.loads(cell).items()}
    except (AttributeError, ValueError, RecursionError):
        raise ValueError("it must be a JSON object with objects under start, edge and end.") from None
    for part, fields in parts.items():
        if part not in _PARTS:
            raise ValueError(f'"{part}" is not one of start, edge and end.')
        for name, value in fields.items():
            if name not in _PARTS[part]:
                raise ValueError(f'"{name}" is no field of the {part}.{suggestion(name, _PARTS[part])}')
            try:
                fields[name] = _PARTS[part][name](value)
            except ValueError as error:
                raise ValueError(f"its {name} {error}.") from None
    return json.dumps(parts)
