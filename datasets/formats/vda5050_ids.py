"""The names of things in the orders of one plan, and in their index."""

import hashlib
import json
import re
import unicodedata

from ..errors import InputError, listing
from ..notes import note
from ..numbering import job_of, kind_of
from ..results.stops import breaks_of
from ..results.timetable import Timetable

ACTIONS = ("pick", "drop")
_NOT_ALLOWED = re.compile(r"[^A-Za-z0-9_.:-]")  # in the names that make up an MQTT topic, by section 6.3


class Ids:
    """Ids end in a digest of the plan, which keeps them apart from any other's. A vehicle ignores an id it has seen."""

    def __init__(self, times: Timetable) -> None:
        self._instance = instance = times.instance
        self.serials = allowed_names("serialNumber", [vehicle.id for vehicle in instance.vehicles])
        self.breaks = set(breaks_of(instance))
        names = [(job.id, job.container) for job in instance.jobs], instance.map.nodes, str(instance.dialect.start)
        content = json.dumps([names, times.begin_ms, times.events, times.trajectories, *times.charges])
        self._plan = hashlib.sha256(content.encode()).hexdigest()[:12]

    def file(self, vehicle: int, update: int) -> str:
        name = re.sub(r"[^A-Za-z0-9_-]", "_", self._instance.vehicles[vehicle].id)[:40]
        return f"order-{vehicle + 1:03}-{name}-{update:05}.json"

    def order(self, vehicle: int) -> str:
        return f"order-{vehicle + 1:03}-{self._plan}"

    def action(self, kind: str, *numbers: int) -> str:
        return "-".join([kind, *map(str, numbers), self._plan])

    def handling(self, event: int) -> str:
        """A pick or a drop. A break has neither, and its trigger stands for both."""
        job = job_of(event)
        return self.trigger(event) if job in self.breaks else self.action(ACTIONS[kind_of(event)], job + 1)

    def trigger(self, event: int) -> str:
        job = job_of(event)
        return self.action(f"trigger-{'break' if job in self.breaks else ACTIONS[kind_of(event)]}", job + 1)

    def charge(self, kind: str, vehicle: int, begin_ms: int) -> str:
        return self.action(f"{kind}-charge", vehicle + 1, begin_ms)


def allowed_names(field: str, names: list[str]) -> list[str]:
    """The names in the characters that the standard allows: accents are dropped, and anything else becomes "_"."""
    original: dict[str, str] = {}
    for name in names:
        letters = "".join(char for char in unicodedata.normalize("NFKD", name) if not unicodedata.combining(char))
        allowed = _NOT_ALLOWED.sub("_", letters)
        if not allowed:
            raise InputError(f"The {field} is blank. Give one in letters, digits and _ . : -")
        if allowed in original:
            raise InputError(
                f'"{original[allowed]}" and "{name}" would both have the {field} "{allowed}", because VDA 5050 allows '
                "only A to Z, digits and _ . : - in it. Rename one."
            )
        original[allowed] = name
    if changes := [f'"{name}" is written "{allowed}"' for allowed, name in original.items() if name != allowed]:
        note(f"VDA 5050 allows only A to Z, digits and _ . : - in a {field}, so {listing(changes)}.")
    return list(original)
