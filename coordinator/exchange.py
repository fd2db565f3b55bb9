"""The functions behind the commands `report` and `export`, which pass a result on to people and to a fleet."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import pyarrow as pa

from ..datasets.errors import InputError, NoPlanError
from ..datasets.files import PathLike, check_writable, check_writable_file, write_text
from ..datasets.formats.cities import read_places
from ..datasets.formats.vda5050 import write_orders
from ..datasets.instance import Instance
from ..datasets.instances.read_instance import InstanceLike, as_instance
from ..datasets.results.result import Result
from ..datasets.results.timetable import timetable_of
from ..datasets.results.tours import read_tours
from ..datasets.results.trials import read_trials
from ..planning.audit.verify import check
from ..planning.audit.waits import explain_waits
from ..planning.execution.releases import releases_of
from ..report.page import experiment_page, result_page, tours_page
from .solving.api import as_result, plan, schedule


def report(instance: InstanceLike | None, result: Result | PathLike, out: PathLike) -> Path:
    """Write a self-contained page on a result's folder, an mTSP result's file or an experiment's folder.

    For the mTSP, `instance` is the file of cities. An experiment needs none, nor does a result that holds its instance.
    """
    check_writable_file(out := Path(out))
    path = None if isinstance(result, Result) else Path(result)
    if path and path.is_file():
        tours = read_tours(path)
        page = tours_page(tours, *read_places(instance, tours) if isinstance(instance, str | Path) else (None, None))
    elif path and (trials := read_trials(path)):
        page = experiment_page(path.absolute().name, trials, ["total"])
    elif source := instance or (path and (path / "instance").is_dir() and path / "instance"):
        terminal = as_instance(source)
        page = result_page(terminal, _completed(terminal, as_result(result, terminal)))
    else:
        raise InputError(f"{result} is not an experiment's folder, and has no instance in it. Name its instance too.")
    write_text(out, page)
    return out


def export_vda5050(
    instance: InstanceLike,
    result: Result | PathLike,
    out: PathLike,
    *,
    manufacturer: str = "straddle",
    map_id: str = "terminal",
) -> pa.Table:
    """Write a plan as VDA 5050 order messages. Returns their index, which says what each waits for."""
    check_writable(Path(out))
    terminal = as_instance(instance)
    found = as_result(result, terminal)
    if not found.trajectories:
        raise InputError("This result is a schedule with no trajectories, and orders need paths. Make it with plan.")
    _checked_cost(terminal, found)
    times = timetable_of(terminal, found)
    return write_orders(times, releases_of(times), Path(out), manufacturer, map_id)


def _checked_cost(instance: Instance, result: Result) -> dict[str, float]:
    """Refuses a result that breaks a rule. One that names jobs as undone may lack those."""
    done = timetable_of(instance, result).instance if result.undone else instance
    if faults := (verdict := check(done, replace(result, summary={}))).faults:
        raise InputError(
            f"The result is not a valid one of this instance: {faults[0]}. The command verify lists all faults."
        )
    return verdict.cost


def _completed(instance: Instance, result: Result) -> Result:
    """With what a report shows, and another tool's result lacks."""
    summary = result.summary | {"cost": _checked_cost(instance, result)}
    if "nearest" not in summary and not result.undone:
        with suppress(NoPlanError):
            summary["nearest"] = (plan if result.trajectories else schedule)(
                instance, method="nearest", engine="inline"
            ).cost
    return replace(result, summary=summary, waits=explain_waits(instance, result))
