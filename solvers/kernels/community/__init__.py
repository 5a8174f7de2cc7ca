"""The exact dispatch of batteries behind meters."""

from esopt.solvers.kernels.community.dispatch import (
    Dispatch,
    MeterDispatch,
    dispatch_meter,
    dispatch_meters,
)
from esopt.solvers.kernels.community.dispatch_methods import Outcome

__all__ = ["Dispatch", "MeterDispatch", "Outcome", "dispatch_meter", "dispatch_meters"]
