"""The time axis: naive UTC stamps, with local time beside them when the zone is known."""

import re
from datetime import timedelta, timezone, tzinfo
from typing import Any
from zoneinfo import ZoneInfo, available_timezones

import pandas as pd
import xarray as xr

from esopt.errors import InputError, unknown

_OFFSET = re.compile(r"(?:UTC)?([+-])(\d{1,2})(?::?(\d\d))?")


def zone(name: str) -> tzinfo:
    """The zone for a name such as `Europe/Berlin`, or for an offset such as `UTC+10:00`."""
    offset = _OFFSET.fullmatch(name)
    try:
        if offset:
            shift = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
            return timezone(shift if offset[1] == "+" else -shift)
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise InputError(unknown("time zone", name, sorted(available_timezones()))) from None


def time_coordinates(stamps: pd.DatetimeIndex) -> dict[str, Any]:
    """The xarray coordinates for these stamps: `time`, and `local_time` if they are zoned.

    The zone's name is the `timezone` attribute of `local_time`. A reader that knows only each
    stamp's offset may give `local_time` without that attribute.
    """
    stamps = stamps.as_unit("ns").rename("time")
    if stamps.tz is None:
        return {"time": stamps}
    name = str(getattr(stamps.tz, "key", None) or getattr(stamps.tz, "zone", None) or stamps.tz)
    local = xr.Variable("time", stamps.tz_localize(None).to_numpy(), {"timezone": name})
    return {"time": stamps.tz_convert(None), "local_time": local}
