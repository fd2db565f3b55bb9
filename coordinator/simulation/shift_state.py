"""All that changes during a shift, and what each kind of incident does to it."""

from dataclasses import dataclass, field

from ...datasets.instance import Array, Instance
from ...datasets.instances.incidents import DISRUPTIONS, Incident, targets
from ...planning.execution.job_status import NEVER, JobStatus, StatusRecord
from ...planning.execution.orders import Orders
from ...planning.execution.plan_graph import Disruptions
from .living_schedule import LivingSchedule

ReplanningRow = tuple[float, str, int, int, float | None, float | None, float, float]


@dataclass
class ShiftState:
    record: StatusRecord
    drivers: list[int]  # the vehicle that has picked up each job
    held_ms: list[int]  # until when each vehicle is broken down
    moves: list[list[Array]]  # for each vehicle: blocks of rows of (departure, the node reached, arrival)
    incidents: list[Incident]  # sorted by time
    orders: list[Orders] | None = None  # for restoring the vehicles from a checkpoint
    now_ms: int = 0
    happened: int = 0  # how many of the incidents
    closures: list[tuple[int, int]] = field(default_factory=list)  # (until when, node)
    causes: list[str] = field(default_factory=lambda: ["start"])  # of the replanning that is due
    next_replanning_ms: int = NEVER
    replannings: list[ReplanningRow] = field(default_factory=list)
    nearest: dict[str, float] | None = None  # what dispatch would have cost, if the first plan had all jobs
    effort: dict[str, float] = field(default_factory=dict)  # the seconds and counts of all replannings together
    schedule: LivingSchedule = field(default_factory=LivingSchedule)
    notes: list[str] = field(default_factory=list)

    def disruptions(self) -> Disruptions:
        closed_ms = {node: until_ms for until_ms, node in sorted(map(tuple, self.closures))}
        return Disruptions(self.now_ms, self.held_ms, closed_ms)

    def apply_due_incidents(self, status: JobStatus) -> None:
        """Let the incidents up to now happen. Each is a cause for replanning, or gets a note if it changes nothing."""
        while (
            self.happened < len(self.incidents) and (incident := self.incidents[self.happened]).time_ms <= self.now_ms
        ):
            self.happened += 1
            title = f"{incident.kind} of {incident.target_id(status.instance)}"
            if incident.duration_ms and incident.kind not in DISRUPTIONS:
                self.notes.append(f"The duration_s of a {incident.kind} means nothing, and is ignored.")
            if objection := self._apply(incident, status):
                self.notes.append(f"The {title} at {incident.time_ms / 1000:g} s changed nothing: {objection}.")
            else:
                self.causes.append(title)

    def _apply(self, incident: Incident, status: JobStatus) -> str | None:
        """Returns why the incident has no effect, if it has none."""
        time_ms, kind, target, duration_ms = incident
        until_ms = NEVER if duration_ms is None else time_ms + duration_ms
        if kind == "breakdown":
            self.held_ms[target] = max(self.held_ms[target], until_ms)
        elif kind == "closure":
            self.closures = [*(closure for closure in self.closures if closure[0] > time_ms), (until_ms, target)]
        elif kind == "delay" and not status.postpone(target, time_ms, until_ms - time_ms):
            return "it had no turn left"
        elif kind == "cancel" and not status.cancel(target, time_ms):
            return "its pickup had begun"
        elif kind == "resume" and not self._resume(incident.target_id(status.instance), status):
            return "it had no breakdown, closure or delay"
        return None

    def _resume(self, name: str, status: JobStatus) -> bool:
        """End the disruptions of the vehicle, node and station that have this id. Returns whether there was any."""
        vehicle, node, station = (_number_of(name, status.instance, kind) for kind in DISRUPTIONS)
        repaired = vehicle is not None and self.held_ms[vehicle] > self.now_ms
        if vehicle is not None and repaired:
            self.held_ms[vehicle] = self.now_ms
        opened = any(place == node and until_ms > self.now_ms for until_ms, place in self.closures)
        self.closures = [closure for closure in self.closures if closure[1] != node]
        restarted = station is not None and status.end_delay(station, self.now_ms)
        if ended := repaired or opened or restarted:
            status.record.lost.clear()  # the next replanning gives up again those that are still impossible
        return ended


def _number_of(name: str, instance: Instance, kind: str) -> int | None:
    ids = targets(instance, kind)[1]
    return ids.index(name) if name in ids else None
