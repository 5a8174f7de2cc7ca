"""Measure the speed targets of the modules named, or of all, and print a table."""

import importlib
import pkgutil
import sys

from benchmarks import targets


def main(names: list[str]) -> None:
    modules = [found.name for found in pkgutil.iter_modules(targets.__path__)]
    print("| work | ratio | goal | met | times |\n|---|---|---|---|---|")
    for name in names or [name for name in modules if not name.startswith("_")]:
        for target in importlib.import_module(f"benchmarks.targets.{name}").targets():
            goal = f"{'at most' if target.at_most else 'at least'} {target.goal:,g}"
            ratio = f"{target.ratio:,.0f}" if target.ratio >= 100 else f"{target.ratio:.3g}"
            cells = (target.work, ratio, goal, "yes" if target.met else "**no**", target.detail)
            print(f"| {' | '.join(cells)} |", flush=True)


main(sys.argv[1:])
