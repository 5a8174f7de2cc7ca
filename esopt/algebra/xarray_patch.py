"""The one change that esopt makes to xarray.

`array * expression` calls the array first, and xarray would treat the expression as one object
to put in every cell. It has no protocol for stepping back, so its binary operators are wrapped.
"""

from functools import wraps
from typing import Any

import xarray as xr


def defer_to(operand_type: type) -> None:
    """Make xarray's operators leave this type of operand to its reflected ones."""
    for array_type in (xr.DataArray, xr.Variable):
        for name in ("_binary_op", "_inplace_binary_op"):
            setattr(array_type, name, _deferring(getattr(array_type, name), operand_type))


def _deferring(original: Any, operand_type: type) -> Any:
    @wraps(original)
    def binary_operator(self: Any, other: Any, *args: Any, **kwargs: Any) -> Any:
        if isinstance(other, operand_type):
            return NotImplemented
        return original(self, other, *args, **kwargs)

    return binary_operator
