"""Turns an earlier result into the job lists that a search begins from."""

from ...datasets.errors import listing
from ...datasets.instance import Instance
from ...datasets.results.result import Result
from ...datasets.wording import counted


def routes_from(start: Result, instance: Instance) -> tuple[list[list[int]], list[str]]:
    """Return each vehicle's job numbers in the order of their pickups, and notes on what did not carry over.

    Jobs and vehicles are matched by their ids. A job is left out if its vehicle is gone or may no longer do it.
    """
    job_number = {job.id: number for number, job in enumerate(instance.jobs)}
    vehicle_number = {vehicle.id: number for number, vehicle in enumerate(instance.vehicles)}
    routes: list[list[int]] = [[] for _ in instance.vehicles]
    seen, gone, displaced = set(), [], []
    for row in start.schedule.sort_by([("pickup_s", "ascending"), ("setdown_s", "ascending")]).to_pylist():
        if row["job"] in seen:
            continue
        seen.add(row["job"])
        job, vehicle = job_number.get(row["job"]), vehicle_number.get(row["vehicle"])
        if job is None:
            gone.append(row["job"])
        elif vehicle is None or not instance.jobs[job].allows(instance.vehicles[vehicle]):
            displaced.append(row["job"])
        else:
            routes[vehicle].append(job)
    new = [job.id for job in instance.jobs if job.id not in seen]
    changes = {
        "Dropped {} of the starting result that the instance no longer has": gone,
        "Inserted {} anew, because the vehicle in the starting result is gone or not eligible": displaced,
        "Inserted {} that the starting result lacks": new,
    }
    notes = [f"{text.format(counted(len(jobs), 'job'))}: {listing(jobs)}." for text, jobs in changes.items() if jobs]
    return routes, notes
