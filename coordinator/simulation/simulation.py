"""The function behind the command `simulate`, and a simulation that stays open."""

from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any, Self, Unpack

import pyarrow as pa

from ...agents.warm_up import warm_up
from ...datasets.errors import InputError, check_choice, check_number
from ...datasets.files import PathLike, check_writable
from ...datasets.instance import Instance, to_ms
from ...datasets.instances.incidents import Incident, read_incidents
from ...datasets.instances.read_instance import InstanceLike, as_instance, with_job
from ...datasets.results.result import Result, result_table
from ...datasets.tabular.tables import FORMATS, find_table
from ...planning.execution.job_status import NEVER
from ...planning.scheduling.coupled_jobs import find_coupled_jobs
from ...planning.scheduling.events import build_events
from ..checkpoints.checkpoint import open_checkpoint
from ..engines.opening import check_engine, open_engine
from ..options import ShiftOptions, SimulateOptions, as_method, takes_options
from ..solving.api import save
from ..solving.budget import Budget, budget_of
from ..solving.results import visit_rows, with_objective
from .replanner import Policy
from .shift import Shift
from .shift_schema import SHIFT_SCHEMA

REPLANNING_S = 1
UNFINISHED = "unfinished"


@takes_options
def simulate(instance: InstanceLike, out: PathLike | None = None, **options: Unpack[SimulateOptions]) -> Result:
    """Drive a shift through noise and events, replanning as it goes. The budget is that of one replanning.

    Returns what was driven. Jobs that could not be done are in its table `undone`. Such a result does not replace an
    earlier one in `out`, but goes into the subfolder `unfinished`.
    """
    folder = None if out is None else Path(out)
    check_choice("format", options["format"], FORMATS)
    terminal, policy, incidents = _prepare(instance, options)
    if folder:
        check_writable(folder)
    identity = {"instance": terminal, "command": "simulate", "policy": policy, "table of events": incidents}
    checkpoint, saved = open_checkpoint(folder, SHIFT_SCHEMA, identity, options["resume"])
    tell = options["progress"] or (lambda stage, done, cost: None)

    def step_done() -> None:
        if checkpoint:
            checkpoint.save_if_due({"shift": shift.state})
        tell("driving", 1 - len(shift.status.unfinished()) / max(1, len(terminal.jobs)), None)

    def hand_in(result: Result) -> Result:
        aside = folder and result.undone and find_table(folder, "schedule")
        result = with_objective(result, options["objective"])
        return save(terminal, result, folder / UNFINISHED if folder and aside else folder, options["format"])

    tell("starting", 0, None)
    with open_engine(options["engine"], options["address"]) as opened:
        shift = Shift(opened, terminal, policy, incidents, saved["shift"] if saved else None)
        try:
            shift.advance(NEVER, step_done)
        except KeyboardInterrupt:
            if shift.state.now_ms:
                result = shift.result("the run was interrupted")
                hand_in(replace(result, summary=result.summary | {"interrupted": True}))
            raise
        result = hand_in(shift.result())
    if checkpoint:
        checkpoint.remove()
    return result


class Simulation:
    """A shift that the caller steers. It takes the arguments of `simulate` that do not concern files.

    Use it in a `with` block, or call `close`. Events and new jobs are planned for before anything is driven or read.
    """

    @takes_options
    def __init__(self, instance: InstanceLike, **options: Unpack[ShiftOptions]) -> None:
        prepared, self._objective = _prepare(instance, options), options["objective"]
        with ExitStack() as stack:
            self._shift = Shift(stack.enter_context(open_engine(options["engine"], options["address"])), *prepared)
            self._shift.catch_up()
            self._stack: ExitStack | None = stack.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def time_s(self) -> float:
        return self._shift.state.now_ms / 1000

    @property
    def instance(self) -> Instance:
        """With the jobs that have been added."""
        return self._shift.instance

    def advance(self, until_s: float) -> None:
        """Drive on until this time of the shift."""
        check_number("until_s", until_s, self.time_s, 1e9)
        self._open().advance(to_ms(until_s))

    def report(self, event: str, target: str, duration_s: float | None = None) -> None:
        """A breakdown, closure or delay that happens now. With no duration it is for good."""
        row = {"time_s": [self.time_s], "event": [event], "target": [target], "duration_s": [duration_s]}
        self._open().report(*read_incidents(row, self.instance))

    def add_job(self, job: str, origin: str | None, destination: str | None, **columns: Any) -> None:
        """`columns` are further ones of the jobs table. A station's job becomes its last."""
        row = {"known_s": self.time_s, **columns, "job": job, "from": origin, "to": destination}
        instance = with_job(self.instance, row)
        find_coupled_jobs(instance, build_events(instance), len(instance.vehicles))
        self._open().add_job(instance)

    def replan(self) -> int:
        """Replan now, whether it is due or not. Returns the version that the vehicles hold afterwards."""
        self._open().catch_up(force=True)
        return self._shift.fleet.version

    def reservations(self) -> pa.Table:
        """The visits that the vehicle actors still hold, at their planned times, as a table of trajectories."""
        self._open().catch_up()
        held = (orders.trajectory for orders in self._shift.fleet.orders())
        return result_table("trajectories", visit_rows(self.instance, held))

    def finish(self) -> Result:
        """Drive until nothing more can happen, and return all that was driven."""
        self._open().advance()
        return with_objective(self._shift.result(), self._objective)

    def close(self) -> None:
        if self._stack:
            self._stack.close()
            self._stack = None

    def _open(self) -> Shift:
        if self._stack is None:
            raise InputError("This simulation has been closed.")
        return self._shift


def policy_of(options: ShiftOptions) -> Policy:
    """Check the options that say how a shift is planned and replanned."""
    if options["replan_every"] and not options["replan"]:
        raise InputError("Replanning every so many seconds cannot go with no replanning.")
    return Policy(
        as_method(options["method"]),
        budget_of(options["time"], options["generations"], Budget(REPLANNING_S, True)),
        options["seed"],
        options["islands"],
        options["noise"],
        options["replan"],
        options["replan_every"],
        options["horizon"],
    )


def _prepare(given: InstanceLike, options: ShiftOptions) -> tuple[Instance, Policy, list[Incident]]:
    """Read the inputs, refuse what is plainly hopeless before an engine is started, and compile."""
    instance, policy = as_instance(given).with_objective(options["objective"]), policy_of(options)
    incidents = [] if options["events"] is None else read_incidents(options["events"], instance)
    check_engine(options["engine"], options["address"])
    instance.map.check_drivable()
    find_coupled_jobs(instance, build_events(instance), len(instance.vehicles))
    warm_up(driving=True)
    return instance, policy, incidents
