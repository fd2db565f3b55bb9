"""What a plan starts from, beyond what its instance says: at the start of a shift, or in the middle of one."""

from dataclasses import dataclass, field
from typing import NamedTuple

from ...datasets.instance import Instance, Vehicle
from ...datasets.numbering import NONE
from ..network.roads import FAR
from .energy import NO_ENERGY, Energy
from .events import Events, build_events


class Start(NamedTuple):
    """A vehicle at its node, which it may leave at its `ready_ms`.

    A box that it carries is a job that starts at that node, with a pickup that ends just as the vehicle may leave.
    """

    stands_ms: int  # it can begin a handling there from then on
    duty_ms: int  # if it gets a job, its time counts from then
    came_from: int = NONE  # if it is still rolling, so that a sharp turn needs a stop
    load: int = NONE
    works: bool = True

    def idle_ms(self, vehicle: Vehicle) -> int:
        """For how long the vehicle's time counts before it may leave."""
        return min(vehicle.ready_ms - self.duty_ms, FAR // 4)


@dataclass(frozen=True, eq=False)
class Situation:
    """The rules that are left, the state of each vehicle, and the schedule to go on from."""

    events: Events
    starts: list[Start]
    closed_ms: dict[int, int] = field(default_factory=dict)  # until when nodes are closed
    routes: list[list[int]] = field(default_factory=list)  # the schedule to start from, which may lack jobs
    horizon_ms: int | None = None  # only jobs for which a vehicle sets off before this get paths
    now_ms: int = 0
    closed_links_ms: dict[tuple[int, int], int] = field(default_factory=dict)  # by their tails and heads
    energy: Energy = NO_ENERGY  # if some of the jobs stand for charges

    @classmethod
    def at_start(cls, instance: Instance) -> "Situation":
        brake_ms = instance.spec.decelerate_ms
        return cls(build_events(instance), [Start(max(v.ready_ms, brake_ms), v.ready_ms) for v in instance.vehicles])
