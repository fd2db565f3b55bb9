"""All that changes during a shift, and what each kind of incident does to it."""

from dataclasses import dataclass, field
from typing import NamedTuple

from ...datasets.instance import Instance
from ...datasets.instances.incidents import DISRUPTIONS, Incident, targets
from ...datasets.numbering import NONE
from ...planning.execution.job_status import NEVER, JobStatus, StatusRecord
from ...planning.execution.orders import Orders
from ...planning.execution.plan_graph import Disruptions
from .living_schedule import LivingSchedule
from .move_log import MoveLog

ReplanningRow = tuple[float, str, int, int, float | None, float | None, float, float]
PutBackRow = tuple[str, str, float, str, float]  # of the table `aborted`
ChargeRow = tuple[int, int, int, int, float]  # the vehicle, the node, the beginning, the end and the kWh
Closure = tuple[int, ...]  # until when, and then a node, or the tail and the head of a link


class Unanswered(NamedTuple):
    """An incident that has happened, but whose answer the latency still holds back, and how things were before it."""

    due_ms: int
    kind: str
    title: str
    held_ms: list[int]
    closures: list[Closure]
    station: int  # the one whose next turn it has moved, or NONE
    postponed_ms: int  # until when that turn was held back


@dataclass
class ShiftState:
    record: StatusRecord
    drivers: list[int]  # the vehicle that has picked up each job
    held_ms: list[int]  # until when each vehicle is broken down
    moves: list[MoveLog]  # for each vehicle
    incidents: list[Incident]  # sorted by time
    orders: list[Orders] | None = None  # for restoring the vehicles from a checkpoint
    now_ms: int = 0
    happened: int = 0  # how many of the incidents
    closures: list[Closure] = field(default_factory=list)
    causes: list[str] = field(default_factory=lambda: ["start"])  # of the replanning that is due
    next_replanning_ms: int = NEVER
    replannings: list[ReplanningRow] = field(default_factory=list)
    nearest: dict[str, float] | None = None  # what dispatch would have cost, if the first plan had all jobs
    effort: dict[str, float] = field(default_factory=dict)  # the seconds and counts of all replannings together
    schedule: LivingSchedule = field(default_factory=LivingSchedule)
    notes: list[str] = field(default_factory=list)
    unanswered: list[Unanswered] = field(default_factory=list)
    put_backs: list[PutBackRow] = field(default_factory=list)
    charges: list[ChargeRow] = field(default_factory=list)  # in the order in which each vehicle has begun them

    def disruptions(self) -> Disruptions:
        """Those that really hold."""
        return _disruptions(self.now_ms, self.held_ms, self.closures)

    def as_planned_for(self, status: JobStatus) -> tuple[JobStatus, Disruptions]:
        """What a plan that takes effect now can know of: all but the unanswered incidents."""
        if not self.unanswered:
            return status, self.disruptions()
        postponed_ms = {item.station: item.postponed_ms for item in self.unanswered[::-1] if item.station != NONE}
        first = self.unanswered[0]
        return status.believing(postponed_ms, self.now_ms), _disruptions(self.now_ms, first.held_ms, first.closures)

    def next_incident_ms(self) -> int:
        return self.incidents[self.happened].time_ms if self.happened < len(self.incidents) else NEVER

    def apply_due_incidents(self, status: JobStatus) -> None:
        """Let the incidents up to now happen. One that changes nothing gets a note.

        Any other becomes a cause for replanning once the latency has passed.
        """
        while self.next_incident_ms() <= self.now_ms:
            self.happened += 1
            self._let_happen(self.incidents[self.happened - 1], status)
        while self.unanswered and self.unanswered[0].due_ms <= self.now_ms:
            answered = self.unanswered.pop(0)
            self.causes.append(answered.title)
            if answered.kind == "resume":
                status.record.lost.clear()  # the next replanning gives up again those that are still impossible

    def _let_happen(self, incident: Incident, status: JobStatus) -> None:
        name = incident.target_id(status.instance)
        title, due_ms = f"{incident.kind} of {name}", incident.time_ms + status.latency_ms
        station = _number_of(name, status.instance, "delay") if incident.kind in ("delay", "resume") else NONE
        postponed_ms = 0 if station == NONE else status.delayed_until_ms(station, self.now_ms)
        before = Unanswered(due_ms, incident.kind, title, self.held_ms.copy(), self.closures, station, postponed_ms)
        if incident.duration_ms and incident.kind not in DISRUPTIONS:
            self.notes.append(f"The duration_s of a {incident.kind} means nothing, and is ignored.")
        if objection := self._apply(incident, status):
            self.notes.append(f"The {title} at {incident.time_ms / 1000:g} s changed nothing: {objection}.")
        else:
            self.unanswered.append(before)

    def _apply(self, incident: Incident, status: JobStatus) -> str | None:
        """Returns why the incident has no effect, if it has none."""
        time_ms, kind, target, duration_ms = incident
        until_ms = NEVER if duration_ms is None else time_ms + duration_ms
        if kind == "breakdown":
            self.held_ms[target] = max(self.held_ms[target], until_ms)
        elif kind == "closure":
            place = incident.link(status.instance) or (target,)
            self.closures = [*(closure for closure in self.closures if closure[0] > time_ms), (until_ms, *place)]
        elif kind == "delay" and not status.postpone(target, time_ms, until_ms - time_ms):
            return "it had no turn left"
        elif kind == "cancel" and not status.cancel(target, time_ms):
            return "its pickup had begun"
        elif kind == "resume" and not self._resume(incident, status):
            return "it had no breakdown, closure or delay"
        return None

    def _resume(self, incident: Incident, status: JobStatus) -> bool:
        """End the disruptions of the link, or of the vehicle, node and station with this id. Returns if it had any."""
        name = incident.target_id(status.instance)
        vehicle, node, station = (_number_of(name, status.instance, kind) for kind in DISRUPTIONS)
        if repaired := vehicle != NONE and self.held_ms[vehicle] > self.now_ms:
            self.held_ms[vehicle] = self.now_ms
        place = incident.link(status.instance) or (node,)
        opened = any(tuple(closed) == place and until_ms > self.now_ms for until_ms, *closed in self.closures)
        self.closures = [closure for closure in self.closures if tuple(closure[1:]) != place]
        restarted = station != NONE and status.end_delay(station, self.now_ms)
        return repaired or opened or restarted


def _disruptions(now_ms: int, held_ms: list[int], closures: list[Closure]) -> Disruptions:
    by_end = sorted(map(tuple, closures))  # so that the longest closure of a place counts
    nodes_ms = {place[0]: until_ms for until_ms, *place in by_end if len(place) == 1}
    links_ms = {(place[0], place[1]): until_ms for until_ms, *place in by_end if len(place) == 2}
    return Disruptions(now_ms, held_ms, nodes_ms, links_ms)


def _number_of(name: str, instance: Instance, kind: str) -> int:
    ids = targets(instance, kind)[1]
    return ids.index(name) if name in ids else NONE
