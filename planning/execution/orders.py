"""The messages between the coordinator and the vehicles. Nothing heavy is imported, so vehicles start quickly."""

from bisect import bisect_left
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

from ...datasets.numbering import NONE, Visit, job_of, kind_of

if TYPE_CHECKING:
    from ...datasets.instance import Array

CHARGE = -2  # in place of the event of a handling that is a charge


class Battery(NamedTuple):
    capacity_kwh: float
    reserve_kwh: float
    empty_kw: float
    loaded_kw: float


class VehicleParameters(NamedTuple):
    """How every vehicle of a fleet works. `noise` stretches links and handlings by a random factor."""

    handling_ms: tuple[int, int]
    accelerate_ms: int
    decelerate_ms: int
    noise: float = 0
    seed: int = 0
    vehicle_ids: tuple[str, ...] = ()  # these two seed the noise, which therefore does not depend on any numbering
    node_keys: "Array | None" = None
    batteries: tuple[Battery | None, ...] = ()  # for each vehicle, if any has one

    def battery(self, vehicle: int) -> Battery | None:
        return self.batteries[vehicle] if self.batteries else None

    def duration_ms(self, handling: "Handling") -> int:
        """How long the handling lasts without noise."""
        return self.handling_ms[kind_of(handling.event)] if handling.duration_ms == NONE else handling.duration_ms


class Handling(NamedTuple):
    """A pickup, a set-down or a charge."""

    event: int
    node: int
    begin_ms: int
    duration_ms: int = NONE  # NONE stands for the fleet's usual time
    job_id: str = ""  # seeds the noise of the handling and of the drive to it
    kwh: float = 0  # what it adds to the battery, as far as that fits. A set-down takes the energy of its whole job
    shortest_ms: int = NONE  # of the leg to it, if the vehicle has a battery
    low_kwh: float = 0  # if the vehicle expects to have less at this handling, it asks for new orders

    @property
    def is_charge(self) -> bool:
        return self.event == CHARGE


class VehicleState(NamedTuple):
    """Where a vehicle is once it has finished what it has begun. No plan can change this."""

    node: int
    stands_ms: int  # it can handle a box here from then on
    leave_ms: int
    finish_ms: int  # the end of its last job, or when it was ready
    arrive_ms: int = 0
    came_from: int = NONE
    cleared_ms: int = 0  # when it gave up the node that it came from
    load: int = NONE  # the job whose box it carries
    turned: bool = False  # whether that box has been turned round
    links: int = 0  # how many it has driven
    clock_ms: int = 0  # when this was so
    kwh: float = 0  # in its battery, if it has one


class Orders(NamedTuple):
    """What is left of a vehicle's plan, at the planned times. The first visit is the one that it is at."""

    version: int
    state: VehicleState
    trajectory: list[Visit]
    handlings: list[Handling]
    flips: tuple[int, ...] = ()  # for each link ahead: 1 if it turns a box round

    @property
    def drive_ms(self) -> list[int]:
        """How long each link ahead is planned to take."""
        return [arrive - (depart or 0) for (_, _, depart), (_, arrive, _) in pairwise(self.trajectory)]

    def work(self) -> list[tuple[int, int, int]]:
        """Each job with the beginnings of its pickup and its set-down, for a vehicle that has no box yet."""
        own = [handling for handling in self.handlings if not handling.is_charge]
        return [(job_of(first.event), first.begin_ms, then.begin_ms) for first, then in zip(own[::2], own[1::2])]

    def without(self, job: int) -> "Orders":
        """These orders without the job's handlings. The version and the trajectory stay."""
        return self._replace(handlings=[handling for handling in self.handlings if job_of(handling.event) != job])


class Objection(NamedTuple):
    """Why a vehicle refuses a proposal. Where it applies, it says where, when, and with which other vehicle."""

    reason: str
    node: int = NONE
    time_ms: int = NONE
    other: int = NONE


class Durations(NamedTuple):
    """How long each link ahead will really take, and how much longer than usual each handling."""

    drive_ms: list[int]
    stretch_ms: list[int]
    low_at: int = NONE  # the handling at which the vehicle will find its battery too low for what comes next
    empty_on: int = NONE  # the link on which that battery will run empty


class MovementAuthority(NamedTuple):
    """When a vehicle may start on its next links and handlings, up to the time `clock_ms`."""

    clock_ms: int
    depart_ms: list[int]
    begin_ms: list[int]


def visit_at(trajectory: list[Visit], time_ms: int) -> int:
    """The number of the first visit that has not ended before this time."""
    return bisect_left(trajectory, time_ms, hi=len(trajectory) - 1, key=lambda visit: visit[2] or 0)
