"""Values as JSON: NaN is null, and infinity is "inf"."""

import json
import math
from collections.abc import Mapping
from typing import Any


def json_text(value: Any) -> str:
    return json.dumps(plain(value), allow_nan=False)


def plain(value: Any) -> Any:
    """Arrays, numbers and containers as what JSON can hold."""
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None if math.isnan(value) else str(value)
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if hasattr(value, "dtype"):
        import numpy as np

        array = np.asarray(value)
        if array.dtype.kind in "mM":
            return array.astype(f"{array.dtype.kind}8[s]").astype(str).tolist()
        finite = array.dtype.kind in "iub" or (array.dtype.kind == "f" and np.isfinite(array).all())
        return array.tolist() if finite else plain(array.tolist())
    return str(value)
