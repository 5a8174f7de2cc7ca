"""A cluster's dispatch by merit order (Cao et al.). Arrays are microgrid x time."""

from esopt.solvers.kernels.cluster.branching import Node, branch
from esopt.solvers.kernels.cluster.merit_order import Market, MeritOrder, Trades
from esopt.solvers.kernels.cluster.schedule import Cells, Schedule, ScheduleProgram

__all__ = [
    "Cells",
    "Market",
    "MeritOrder",
    "Node",
    "Schedule",
    "ScheduleProgram",
    "Trades",
    "branch",
]
