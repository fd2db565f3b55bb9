"""Run benchmarks by name, or all of them: python benchmarks/run.py [NAME ...] [--data DIR]. Keep the machine idle."""

import argparse
from pathlib import Path

import conflicts
import fleets
import islands
import pages
import paths
import public
import shifts
import system
import terminal
import tours
import traffic
from common import Options

BENCHMARKS = {
    function.__name__.replace("_", "-"): function
    for module in (public, terminal, islands, tours, paths, traffic, shifts, fleets, system, conflicts, pages)
    for function in module.BENCHMARKS
}
SMALL_TOURS = "^(mtsp51/3|mtsp100/5|kroa200/10) |random"
# The README's figures: each benchmark with the cases that it takes, on one seed. Of the tours it takes a sample.
QUICK = {
    "cores": "day-4000|shift$",
    "warehouses": "",
    "kiva": "",
    "factory": "",
    "online": "",
    "cranes": "",
    "batteries": "",
    "mapf": "",
    "mtsp": SMALL_TOURS,
    "mtsp-peers": SMALL_TOURS,
    "start-up": "",
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(BENCHMARKS))
    parser.add_argument(
        "--data", type=Path, help="with the folders public, terminals, fleets, cranes, batteries, mtsp and mapf"
    )
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--engine", default="ray", choices=("ray", "inline"))
    parser.add_argument("--only", default="", help="only the cases whose names match this regular expression")
    parser.add_argument("--keep", type=Path, help="a folder for the results")
    parser.add_argument("--quick", action="store_true", help="only the README's figures, inline and on one seed")
    arguments = vars(parser.parse_args())
    names, quick = arguments.pop("names"), arguments.pop("quick")
    if unknown := set(names) - set(BENCHMARKS):
        parser.error(f"no benchmark is called {', '.join(sorted(unknown))}")
    for name in names or (QUICK if quick else BENCHMARKS):
        if quick:
            arguments |= {"seeds": 1, "engine": "inline", "only": QUICK.get(name, "")}
        print(f"\n## {name}: {BENCHMARKS[name].__doc__}\n", flush=True)
        for number, row in enumerate(BENCHMARKS[name](Options(**arguments))):
            if not number:
                print("|", " | ".join(row), "|\n" + "|---" * len(row) + "|")
            cells = (
                f"{v:,.{1 if abs(v) >= 100 else 3}f}" if isinstance(v, float) else str(v or "") for v in row.values()
            )
            print("|", " | ".join(cells), "|", flush=True)
