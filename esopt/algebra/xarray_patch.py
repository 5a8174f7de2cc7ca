"""The one change that esopt makes to xarray.

`array * expression` calls the array first, and xarray would treat the expression as one object
to put in every cell. It has no protocol for stepping back, so its one binary operator is wrapped.
"""

from functools import wraps
from typing import Any

import xarray as xr


def defer_to(operand_type: type) -> None:
    """Make xarray's operators leave this type of operand to its reflected ones."""
    for array_type in (xr.DataArray, xr.Variable):
        array_type._binary_op = _deferring(array_type._binary_op, operand_type)  # type: ignore[method-assign]


def _deferring(original: Any, operand_type: type) -> Any:
    @wraps(original)
    def binary_operator(self: Any, other: Any, *args: Any, **kwargs: Any) -> Any:
        if isinstance(other, operand_type):
            return NotImplemented
        return original(self, other, *args, **kwargs)

    return binary_operator
