"""The functions behind the commands `report` and `export`, which pass a result on to people and to a fleet."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import pyarrow as pa

from ..datasets.errors import InputError, NoPlanError
from ..datasets.files import PathLike, check_writable, check_writable_file, write_text
from ..datasets.formats.cities import read_places
from ..datasets.formats.vda5050 import OrderSettings, write_orders
from ..datasets.instance import Instance
from ..datasets.instances.read_instance import InstanceLike, as_instance
from ..datasets.notes import note_unused
from ..datasets.results.result import Result
from ..datasets.results.timetable import timetable_of
from ..datasets.results.tours import read_tours
from ..datasets.results.trials import Row, read_questions, read_trials
from ..planning.audit.kpis import with_kpis
from ..planning.audit.verify import Verdict, check
from ..planning.audit.waits import explain_waits
from ..planning.execution.releases import releases_of
from ..report.page import tours_page
from .solving.api import as_result, page_of, plan, schedule

DEFAULT_MAP_ID = "terminal"


def report(instance: InstanceLike | None, result: Result | PathLike, out: PathLike) -> Path:
    """Write one self-contained page on a result, an mTSP result or an experiment.

    Args:
        instance: The result's instance, or for the mTSP the file of cities. An experiment needs none, and nor does a
            result whose folder holds its instance.
        result: A result or its folder, the file that `mtsp` wrote, or an experiment's folder.
        out: The HTML file to write.

    Returns:
        The path of the page.

    Raises:
        InputError: If a file has a fault, or the result breaks a rule of its instance.
    """
    check_writable_file(Path(out))
    write_text(Path(out), _page(instance, result))
    return Path(out)


def export_vda5050(
    instance: InstanceLike,
    result: Result | PathLike,
    out: PathLike,
    *,
    manufacturer: str = "straddle",
    map_id: str = DEFAULT_MAP_ID,
    without: Iterable[str] = (),
    tier_height_m: float | None = None,
) -> pa.Table:
    """Write a plan as VDA 5050 order messages, with an index that says when each may be sent.

    Args:
        instance: The plan's instance.
        result: The plan or its folder.
        out: The folder for the messages and `index.csv`. Earlier messages in it are removed.
        manufacturer: The vehicles' manufacturer, for each message's header.
        map_id: The vehicles' name for the map, at nodes that have no `map_id` of their own.
        without: The optional fields that the vehicles cannot use, such as "trajectory".
        tier_height_m: The height of a box. With it, a pick or drop at a tier also has the standard's `height`.

    Returns:
        The index.

    Raises:
        InputError: If the result has no trajectories, or breaks a rule.
        NoPlanError: If the plan is safe only when it is driven to the clock.
    """
    check_writable(Path(out))
    fields = frozenset([without] if isinstance(without, str) else without)
    settings = OrderSettings(manufacturer, map_id, fields, tier_height_m)
    instance = as_instance(instance)
    result = as_result(result, instance)
    if not result.trajectories:
        raise InputError("This result is a schedule with no trajectories, and orders need paths. Make it with plan.")
    _valid(instance, result)
    if map_id != DEFAULT_MAP_ID and len(instance.map.map_ids) == len(instance.map.nodes):
        note_unused("map id", {map_id} - set(instance.map.map_ids.values()), "the options", "Each node has its own.")
    times = timetable_of(instance, result)
    return write_orders(times, releases_of(times), Path(out), settings)


def _page(source: InstanceLike | None, result: Result | PathLike) -> str:
    if not isinstance(result, Result):
        path = Path(result)
        if path.is_file():
            tours = read_tours(path)
            cities = read_places(source, tours) if isinstance(source, str | Path) else None
            return tours_page(tours, cities.distance, cities.xy) if cities else tours_page(tours, None, None)
        if trials := read_trials(path):
            return _experiment_page(path, trials)
        if source is None and (path / "instance").is_dir():
            source = path / "instance"
    if source is None:
        raise InputError(f"{result} is not an experiment's folder, and has no instance in it. Name its instance too.")
    instance = as_instance(source)
    return page_of(instance, _completed(instance, as_result(result, instance)))


def _experiment_page(folder: Path, trials: list[Row]) -> str:
    from ..report.experiments.page import experiment_page, findings_of  # SciPy's statistics are slow to import
    from ..report.experiments.plots import experiment_plots

    questions = read_questions(folder)
    return experiment_page(findings_of(trials, questions), questions, experiment_plots(trials, questions))


def _valid(instance: Instance, result: Result) -> Verdict:
    """Check a result as `verify` does, but without the figures that it claims. Raises `InputError` on a fault."""
    summary = {key: value for key, value in result.summary.items() if key not in ("cost", "lower_bound")}
    verdict = check(instance, replace(result, summary=summary))
    if verdict.faults:
        raise InputError(
            f"The result is not a valid one of this instance: {verdict.faults[0]}. The command verify lists all faults."
        )
    return verdict


def _completed(instance: Instance, result: Result) -> Result:
    """Add what a report shows and another tool's result may lack: the checked cost, a baseline, waits and KPIs."""
    verdict = _valid(instance, result)
    instance = instance.with_objective(result.summary.get("objective") or None)
    summary = result.summary | {"cost": verdict.cost, "closest_approach_m": verdict.closest_approach_m}
    if "nearest" not in summary and not result.undone:
        solve = plan if result.trajectories else schedule
        with suppress(NoPlanError):
            summary["nearest"] = solve(instance, method="nearest", engine="inline").cost
    return with_kpis(instance, replace(result, summary=summary, waits=explain_waits(instance, result)))
