"""What batteries add to a shift. Each replanning starts from what the batteries really hold, and keeps margins."""

from collections.abc import Sequence

from ...agents.battery import TOLERANCE_KWH
from ...agents.vehicle import Driven
from ...datasets.errors import Impossible
from ...datasets.instance import Instance
from ...datasets.instances.incidents import Incident
from ...planning.charging.as_jobs import StopsAsJobs
from ...planning.charging.batteries import Margins
from ...planning.charging.itineraries import Stop
from ...planning.charging.resizing import StopsBefore
from ...planning.execution.job_status import NEVER
from ...planning.execution.obstacles import PassableMap
from ...planning.network.travel import RoadNetwork
from ...planning.routing.planner import Plan
from ...planning.scheduling.model import PreparedInstance
from ...planning.scheduling.situation import Situation
from ..engines.engine import Engine
from ..solving.electric_solver import ElectricSolver
from ..solving.job_solver import JobSolver
from ..solving.run import Run
from .shift_state import ShiftState

LOW_BATTERY = "low battery"  # a cause for replanning
MARGINS = Margins(driving=0.1, arrival=1, way_back=True, least=0.1)


class Charging:
    """The charging stops of one replanning, through all its tries."""

    def __init__(self, engine: Engine, passable: PassableMap) -> None:
        self._engine, self._passable = engine, passable
        self._avoided: dict[int, int] = {}  # the nodes of the chargers to which no path was found
        self._longer: StopsAsJobs | None = None

    def solver(
        self,
        instance: Instance,
        run: Run,
        paths: bool,
        situation: Situation,
        network: RoadNetwork,
        earlier: Sequence[StopsBefore],
        open_end: bool,
    ) -> tuple[JobSolver, PreparedInstance]:
        """The solver of the remaining instance with its stops as further jobs, and that instance without them."""
        self._longer = None
        blocked_ms = {vehicle.node: vehicle.ready_ms for vehicle in instance.vehicles if paths}  # it may be charging
        blocked_ms |= {node: block.until_ms for node, block in self._passable.blocked.items()} | self._avoided
        self._electric = ElectricSolver(
            instance, run, paths=paths, situation=situation, network=network, margins=MARGINS, blocked_ms=blocked_ms
        )
        solver, self._longer = self._electric.with_stops(self._engine, earlier, open_end)
        return solver, self._electric.prepared

    def stops_in(self, plan: Plan) -> list[Stop]:
        """The stops that the plan's further jobs stand for. Raises `Impossible` if a battery falls short in it."""
        assert self._longer
        self._electric.check(self._longer.itineraries(plan.schedule.routes))
        return self._longer.stops

    def avoid_chargers_of(self, error: Impossible) -> bool:
        """If the error concerns stops, do without their chargers from now on. Returns whether it does."""
        longer = self._longer
        nodes = [longer.instance.jobs[job].origin for job in error.jobs if job >= longer.first_stop] if longer else []
        self._avoided |= dict.fromkeys(nodes, NEVER)
        return bool(nodes)


def strand_the_empty(state: ShiftState, instance: Instance, driven: Sequence[Driven]) -> None:
    """Let each vehicle that has just run empty break down for good, unless it has got to a charger."""
    for number, (vehicle, report) in enumerate(zip(instance.vehicles, driven)):
        stands = report.orders.state
        if report.moves and stands.kwh < -TOLERANCE_KWH:
            note = f'{vehicle.id} ran empty on its way to "{instance.map.nodes[stands.node]}"'
            if all(charger.node != stands.node for charger in instance.chargers):
                note += ", and stands there as if broken down"
                state.incidents.insert(state.happened, Incident(state.now_ms, "breakdown", number, None))
            state.notes.append(f"At {stands.arrive_ms / 1000:g} s: {note}. Raise reserve_kwh, or add chargers.")
