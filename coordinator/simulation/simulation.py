"""The function behind the command `simulate`, and a simulation that stays open."""

from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Self, Unpack

import numpy as np
import pyarrow as pa
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from ...agents.warm_up import warm_up
from ...datasets.errors import InputError, check_choice, check_number
from ...datasets.files import PathLike
from ...datasets.instance import Instance, to_ms
from ...datasets.instances.incidents import CANCELLED, Incident, read_incidents
from ...datasets.instances.read_instance import InstanceLike, as_instance, with_job
from ...datasets.notes import collecting_notes
from ...datasets.numbering import PICKUP, SETDOWN, event_of, job_of
from ...datasets.option import takes_numpy
from ...datasets.results.result import Result, read_result
from ...datasets.tabular.tables import FORMATS, find_table
from ...datasets.visits import Visits
from ...planning.execution.job_status import NEVER
from ...planning.kernels.jit import on_compiling
from ...planning.scheduling.coupled_jobs import find_coupled_jobs
from ...planning.scheduling.events import build_events
from ..checkpoints.checkpoint import objective_of_run, open_checkpoint
from ..checkpoints.fingerprint import fingerprint
from ..checkpoints.output import running_in
from ..engines.backend import WorkerFailure
from ..engines.opening import check_engine, engine_starting, open_engine
from ..options import ShiftOptions, SimulateOptions, takes_options
from ..solving.api import COMPILING, save
from ..solving.results import trajectories_table, with_objective
from .added_stacks import StackHistory, after_history, settle_stacks
from .settings import ShiftSettings, settings_of
from .shift import Shift
from .shift_schema import SHIFT_SCHEMA
from .yardsticks import beside_dispatch, with_bound

UNFINISHED = "unfinished"


@takes_options
def simulate(instance: InstanceLike, out: PathLike | None = None, **options: Unpack[SimulateOptions]) -> Result:
    """Drive a shift through noise and events, replanning as it goes.

    Args:
        instance: An instance, or what `read_instance` takes.
        out: The folder for the result and the checkpoint. A result with jobs that could not be done does not replace
            an earlier one there, but goes into the subfolder `unfinished`.
        options: Those of the command. The budget is that of one replanning.

    Returns:
        What was driven. Its table `undone` has the jobs that were cancelled or could not be done, with the reasons.

    Raises:
        InputError: For bad input, or an impossible answer of a policy.
        NoPlanError: If no first plan exists or none was found.
    """
    folder = None if out is None else Path(out)
    check_choice("format", options["format"], FORMATS)
    tell = options["progress"] or (lambda stage, done, cost: None)

    def step_done() -> None:
        if checkpoint:
            checkpoint.save_if_due({"shift": shift.state})
        tell("driving", 1 - len(shift.status.unfinished()) / max(1, len(shift.instance.jobs)), None)

    def hand_in(result: Result) -> Result:
        result, prepared = with_bound(shift.instance, with_objective(result, objective))
        place = folder and _place_for(result, folder, fingerprint(identity) if options["resume"] else None)
        if checkpoint and checkpoint.notes:
            result = replace(result, summary=result.summary | {"notes": [*result.notes, *checkpoint.notes]})
        result = save(shift.instance, result, place, options["format"], prepared)
        output.wrote(place, "interrupted" in result.summary)
        return result

    with running_in(folder) as output, engine_starting(options["engine"], options["address"]) as start_engine:
        instance, objective, settings, incidents = _read_inputs(
            instance, options, folder if options["resume"] else None
        )
        identity = {"instance": instance, "command": "simulate", "policy": settings, "table of events": incidents}
        checkpoint, saved = open_checkpoint(folder, SHIFT_SCHEMA, identity, options["resume"])
        start_engine()
        with on_compiling(partial(tell, COMPILING, 0, None)):
            _compile(settings)
        tell("starting", 0, None)
        with open_engine(options["engine"], options["address"]) as engine:
            shift = Shift(engine, instance, settings, incidents, saved["shift"] if saved else None)
            try:
                shift.advance(NEVER, step_done)
                tell("summing up", 1, None)
                result = beside_dispatch(shift, settings, shift.result())
            except (KeyboardInterrupt, WorkerFailure):
                if shift.state.now_ms:
                    result = shift.result("the run was interrupted")
                    hand_in(
                        replace(result, summary=result.summary | {"interrupted": True, "run": fingerprint(identity)})
                    )
                raise
        result = hand_in(result)
        if checkpoint:
            checkpoint.remove()
    return result


class Simulation:
    """A shift that the caller steers. It takes the arguments of `simulate` that do not concern files.

    Use it in a `with` block, or call `close`. Events and new jobs are planned for before anything is driven or read.
    """

    @takes_options
    def __init__(self, instance: InstanceLike, **options: Unpack[ShiftOptions]) -> None:
        instance, self._objective, settings, incidents = _read_inputs(instance, options, None)
        _compile(settings)
        self._settings = settings
        self._stacks: StackHistory = {}
        with ExitStack() as stack:
            engine = stack.enter_context(open_engine(options["engine"], options["address"]))
            self._shift = Shift(engine, instance, settings, incidents)
            self._shift.catch_up()
            self._stack: ExitStack | None = stack.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def time_s(self) -> float:
        """How far the shift has got."""
        return self._shift.state.now_ms / 1000

    @property
    def instance(self) -> Instance:
        """The instance with the jobs that have been added."""
        return self._shift.instance

    @takes_numpy
    def advance(self, until_s: float) -> None:
        """Drive on until this time of the shift. Raises `InputError` if it is past."""
        check_number("until_s", until_s, self.time_s, 1e9)
        self._open().advance(to_ms(until_s))

    @takes_numpy
    def report(self, event: str, target: str, duration_s: float | None = None) -> None:
        """Let a breakdown, closure, delay, resume or cancel happen now, like a row of the table of events.

        With no duration, a disruption lasts until a resume. Raises `InputError` for an unknown event or target.
        """
        row = {"time_s": [self.time_s], "event": [event], "target": [target], "duration_s": [duration_s]}
        self._open().report(*read_incidents(row, self.instance))

    @takes_numpy
    def add_job(self, job: str, origin: str | None, destination: str | None, **columns: Any) -> None:
        """Add a job that becomes known now. A station's job becomes its last.

        `columns` are further ones of the jobs table. Raises `InputError` for a fault in them, and `NoPlanError` if
        the job's tiers contradict those of unfinished jobs. The simulation then goes on without the job.
        """
        row = {"known_s": self.time_s, **columns, "job": job, "from": origin, "to": destination}
        status, stacks = self._open().status, self._stacks
        instance = with_job(status.instance, row, finished=len(status.instance.jobs) - len(status.unfinished()))
        new = instance.jobs[-1]
        if stacked := new.from_tier or new.to_tier:
            settled, stacks = settle_stacks(status, stacks, new)
            instance = after_history(
                replace(instance, jobs=(*settled.jobs, new), precedence=settled.precedence), stacks
            )
        status = status.with_job(instance)
        if stacked:  # only tiers can put a new job before others
            _check_orderings(status.instance.only(status.unfinished().tolist()))
        self._shift.add_job(status)
        self._stacks = stacks

    def replan(self) -> int:
        """Replan now, whether it is due or not. Returns the version that the vehicles hold afterwards."""
        self._open().catch_up(force=True)
        return self._shift.fleet.version

    def reservations(self) -> pa.Table:
        """The visits that the vehicle actors still hold, at their planned times, as a table of trajectories."""
        self._open().catch_up()
        return trajectories_table(
            self.instance, Visits.of([orders.trajectory for orders in self._shift.fleet.orders()])
        )

    def finish(self) -> Result:
        """Drive until nothing more can happen, and return all that was driven."""
        self._open().advance()
        result = beside_dispatch(self._shift, self._settings, self._shift.result())
        return with_bound(self.instance, with_objective(result, self._objective))[0]

    def close(self) -> None:
        """Stop the actors. Closing twice does no harm."""
        if self._stack:
            self._stack.close()
            self._stack = None

    def _open(self) -> Shift:
        if self._stack is None:
            raise InputError("This simulation has been closed.")
        return self._shift


def _read_inputs(
    given: InstanceLike, options: ShiftOptions, resumed: Path | None
) -> tuple[Instance, str | None, ShiftSettings, list[Incident]]:
    """Read the inputs, and refuse what is plainly hopeless before an engine is started."""
    instance, objective = objective_of_run(as_instance(given), options["objective"], resumed)
    settings = settings_of(options)
    with collecting_notes() as notes:
        incidents = [] if options["events"] is None else read_incidents(options["events"], instance)
    check_engine(options["engine"], options["address"])
    _check_orderings(instance)
    return replace(instance, notes=(*instance.notes, *notes)), objective, settings, incidents


def _compile(settings: ShiftSettings) -> None:
    warm_up(jobs=settings.method.name)
    warm_up(paths=True, driving=True)


def _check_orderings(instance: Instance) -> None:
    """Raise `NoPlanError` if the rules contradict each other. Only jobs that wait on each other need a closer look."""
    events, jobs = build_events(instance), range(len(instance.jobs))
    joints = ((event_of(job, kind), event_of(job, 1 - kind)) for job in jobs for kind in (PICKUP, SETDOWN))
    arcs = np.array([*(arc[:2] for arc in events.arcs), *joints], np.int32).reshape(-1, 2)
    graph = csr_array((np.ones(len(arcs)), tuple(arcs.T)), (len(events.release_ms),) * 2)
    component = connected_components(graph, connection="strong")[1]
    job_of_event = job_of(np.arange(len(component)))
    for turns, station in zip(events.turns, instance.stations):
        job_of_event[turns] = station.jobs
    coupled = job_of_event[np.bincount(component)[component] > 2].tolist()
    coupled += [job for (job, _), (other, _) in instance.precedence if job == other]
    suspects = instance.only(sorted(set(coupled)))
    find_coupled_jobs(suspects, build_events(suspects), len(instance.vehicles))


def _place_for(result: Result, folder: Path, resumed_run: str | None) -> Path:
    """A result with jobs that could not be done replaces no earlier one, except that of the run which it resumed."""
    reasons = result.undone["reason"].to_pylist() if result.undone else []
    if set(reasons) <= {CANCELLED} or not find_table(folder, "schedule"):
        return folder
    earlier: dict[str, Any] = {}
    with suppress(InputError):
        earlier = read_result(folder).summary
    # Release 1 did not record which run was interrupted.
    own = (
        resumed_run
        and earlier.get("interrupted")
        and "noise" in earlier
        and earlier.get("run", resumed_run) == resumed_run
    )
    return folder if own else folder / UNFINISHED
