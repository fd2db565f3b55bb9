"""The figures that a result's page works out: its headline, the cranes' rates and what ends late."""

from statistics import mean
from typing import Any

from ..datasets.instance import Instance
from ..datasets.numbering import setdown_of
from ..datasets.results.result import Result
from ..datasets.results.timetable import Timetable
from ..datasets.wording import counted
from .activity import Activity

HOUR_MS = 3_600_000


def headline(times: Timetable, result: Result, activity: Activity) -> dict[str, str]:
    """Return the figures at the top of the page by their captions. Those that do not apply are left out."""
    instance, cost, summary = times.instance, result.cost, result.summary
    figures = {f"{summary.get('objective') or 'weighted'} cost": f"{cost['total']:,.0f} s"}
    if result.gap is not None:
        caption = "lower bound: optimal" if summary.get("optimal") else f"lower bound, gap {result.gap:.0%}"
        figures[caption] = f"{summary['lower_bound']:,.0f} s"
    dispatch_total = result.baselines.get("nearest vehicle", {}).get("total")
    if dispatch_total and summary.get("method") != "nearest":
        figures["against dispatch"] = f"{cost['total'] / dispatch_total - 1:+.0%}"
    figures["makespan"] = f"{cost['makespan']:,.0f} s"
    if result.undone:
        figures["undone"] = counted(len(result.undone), "job")
    if has_deadlines(instance):
        figures["lateness"] = f"{sum(row['late_s'] for row in late_work(times)):,.0f} s"
    if rates := crane_rates(instance, activity):
        figures["crane wait"] = f"{cost['crane_wait']:,.0f} s"
        figures["crane rate"] = f"{mean(rate for rate, _ in rates.values()):.1f}/h"
    if isinstance(metres := summary.get("closest_approach_m"), int | float):
        figures["closest approach"] = f"{metres:,.2f} m"
    return figures


def crane_rates(instance: Instance, activity: Activity) -> dict[str, tuple[float, float]]:
    """Return each crane's moves an hour, and what they would be if it never waited."""
    rates = {}
    for station, spells in zip(instance.stations, activity.stations):
        if station.is_crane and spells and station.turnaround_ms:
            working_ms = spells[-1].end_ms - station.start_ms
            rates[station.id] = len(station.jobs) * HOUR_MS / working_ms, HOUR_MS / station.turnaround_ms
    return rates


def has_deadlines(instance: Instance) -> bool:
    deadlines = [*(job.due_ms for job in instance.jobs), *(vehicle.until_ms for vehicle in instance.vehicles)]
    return any(deadline is not None for deadline in deadlines)


def late_work(times: Timetable) -> list[dict[str, Any]]:
    """Return a row for each job that ends after its due time and each vehicle that works overtime, the worst first."""
    instance = times.instance
    deadlines = [(f"job {job.id}", job.due_ms, setdown_of(number)) for number, job in enumerate(instance.jobs)]
    for vehicle, events in zip(instance.vehicles, times.events):
        if events:
            deadlines.append((f"vehicle {vehicle.id}", vehicle.until_ms, events[-1]))
    rows: list[dict[str, Any]] = []
    for name, due_ms, event in deadlines:
        end_ms = times.begin_ms[event] + instance.handling_ms[event]
        if due_ms is not None and end_ms > due_ms:
            late_ms = end_ms - due_ms
            rows.append({"what": name, "due_s": due_ms / 1000, "end_s": end_ms / 1000, "late_s": late_ms / 1000})
    return sorted(rows, key=lambda row: -row["late_s"])
