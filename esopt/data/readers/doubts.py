"""Columns that would be read as households, though they may be one meter's quantities."""

from collections.abc import Mapping

import numpy as np

from esopt.data.readers import words
from esopt.data.readers.channel import Channel
from esopt.data.readers.dates import DAY
from esopt.data.readers.options import Source
from esopt.data.readers.series import Series
from esopt.data.readers.stamps import HOUR
from esopt.errors import listing

_MOST_QUANTITIES = 4  # two registers in each direction
_IDLE_HOURS = 6
_LEAST_VALUES = 12  # distinct ones, which a made-up profile lacks


def refuse_one_meter(
    source: Source, channels: list[Channel], homes: Mapping[str, Series], kind: str
) -> None:
    """No list of words knows every name of an export or a register, so the readings count too."""
    few_columns = 1 < len(homes) <= _MOST_QUANTITIES and all(not c.titles[1:] for c in channels)
    if not few_columns or all(words.says(home, words.HOME) for home in homes):
        return
    if all(words.says(home, words.ASPECT) for home in homes):
        reason = "Their names are those of a meter's phases, registers or directions"
    elif kind == "load" and (idle := [home for home, one in homes.items() if _rests_daily(one)]):
        reason = f"{idle[0]!r} is 0 in the same hours of every day, like an export or a register"
    else:
        return
    names = [channel.name for channel in channels]
    raise source.error(
        f"{listing(map(repr, names))} may not be households. {reason}. Choose one with column. "
        f"Or, if each is a household, give column={names}; with household='home' too, they are "
        "added up."
    )


def _rests_daily(series: Series) -> bool:
    """A lived-in home draws something at every hour. Solar exports and tariff registers do not."""
    active = np.nan_to_num(series.values) != 0
    days = (series.edges[-1] - series.edges[0]) / DAY
    if days < 2 or series.step > HOUR or len(np.unique(series.values[active])) < _LEAST_VALUES:
        return False
    hours = np.unique(series.clock.local(series.edges[:-1][active]) % DAY // HOUR)
    return bool(np.diff(hours, append=hours[0] + 24).max() > _IDLE_HOURS)
