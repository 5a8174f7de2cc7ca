"""A home with solar and a lossless battery, controlled in real time (Li, 2015, chapters 3 to 5).

- `solve_slots`: the merit order (P4b), for independent slots.
- `run_controller`: Algorithms 1 and 2, from `initial_state` or any later `State`.
- `run_greedy` and `run_no_storage`: the baselines.
- `open_slot` and `convex_auxiliary`: for stepping the controller with other convex costs.

Flows and their limits are kWh per slot. Arguments may be read-only and are never changed. Shapes
are checked; values are trusted, so validate them first. A slot that cannot be served raises
nothing: the result ends before it and names it in `unserved`, which every caller must check.
"""

from esopt.solvers.kernels.home.auxiliary import convex_auxiliary
from esopt.solvers.kernels.home.baselines import BaselineRun, run_greedy, run_no_storage
from esopt.solvers.kernels.home.controller import Run, run_controller
from esopt.solvers.kernels.home.merit_order import ACTIVE
from esopt.solvers.kernels.home.scheduling import Tasks
from esopt.solvers.kernels.home.settings import Settings
from esopt.solvers.kernels.home.site import Flows, Series, Site, Unserved
from esopt.solvers.kernels.home.slots import Slots, solve_slots
from esopt.solvers.kernels.home.state import State, initial_state, open_slot

__all__ = [
    "ACTIVE",
    "BaselineRun",
    "Flows",
    "Run",
    "Series",
    "Settings",
    "Site",
    "Slots",
    "State",
    "Tasks",
    "Unserved",
    "convex_auxiliary",
    "initial_state",
    "open_slot",
    "run_controller",
    "run_greedy",
    "run_no_storage",
    "solve_slots",
]
