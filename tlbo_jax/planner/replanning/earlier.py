"""What a re-plan is given, checked against today's shop: the earlier schedule, and moments."""

import math
from dataclasses import replace
from datetime import date, datetime, timedelta
from decimal import Decimal
from numbers import Real

import numpy as np

from tlbo_jax.errors import InputError
from tlbo_jax.formats.values import number
from tlbo_jax.planner.tables import dates
from tlbo_jax.schedule import Schedule
from tlbo_jax.shop.dating import Meant, as_meant, first_starts, start_of
from tlbo_jax.shop.instance import Instance
from tlbo_jax.shop.labels import Freeze
from tlbo_jax.shop.ticks import Exact, exact
from tlbo_jax.shop.zones import as_start, as_text, follows_clocks

Now = float | str | date


def on_todays_clock(shop: Instance, earlier: Schedule) -> Meant:
    """The earlier schedule by its dates, since today's shop may have other working hours."""
    if earlier.calendar and not earlier.dates:
        earlier = replace(earlier, dates=[earlier.calendar.span(x.start, x.end) for x in earlier])
    for pair in earlier.dates:
        for written in pair:
            if isinstance(written, str):  # why that date cannot be read
                raise InputError(f"in the earlier schedule, {written}")
    _check_zone(shop, earlier)
    _check_start(shop, earlier)
    return as_meant(shop, earlier.operations, earlier.dates, same_shop=False)


def _check_zone(shop: Instance, earlier: Schedule) -> None:
    """Without the zone, all shifts after a change of the clocks would be an hour off."""
    if not (calendar := shop.labels.calendar) or follows_clocks(calendar.start):
        return
    written = (x for pair in earlier.dates for x in pair if isinstance(x, datetime) and x.tzinfo)
    by_offset = {x.utcoffset(): x for x in written}
    if len(by_offset) > 1:
        first, second = sorted(by_offset.values())[:2]
        raise InputError(
            f"the clocks change within the earlier schedule, from {first:%z} to {second:%z}, but "
            f"it does not hold the name of its time zone; give --start with the zone, as in "
            f'"{calendar.start:%Y-%m-%d %H:%M} Europe/Berlin"'
        )


def _check_start(shop: Instance, earlier: Schedule) -> None:
    calendar = shop.labels.calendar
    starts = first_starts(earlier.operations, earlier.dates)
    if not calendar or not starts:
        return
    start = start_of(calendar, starts, calendar.start)
    if start != calendar.start:
        raise InputError(
            f"a new plan keeps the start of the earlier schedule; load the shop with "
            f'start="{as_text(start)}"'
        )


def time_of(shop: Instance, now: Now | Exact, flag: str = "--now") -> Exact:
    """The user's date or number as a time on the shop's clock."""
    now = now.astype("datetime64[s]").item() if isinstance(now, np.datetime64) else now
    given = number(now.strip()) if isinstance(now, str) else now
    if isinstance(given, Real | Decimal) and not isinstance(given, bool):
        if not 0 <= given < math.inf:
            raise InputError(f"{flag}: {now} is no time from 0 on")
        return exact(float(given))
    if not isinstance(now, str | date):
        raise InputError(f"now must be a date or a number, not {type(now).__name__}")
    try:
        moment = as_start(dates.moment(now, None, None) if isinstance(now, str) else now)
    except InputError as error:
        raise InputError(f"{flag}: {error}") from None
    if not (calendar := shop.labels.calendar):
        raise InputError(f"{flag}: a date needs a --start; without one, give a time such as 90")
    if moment.tzinfo and not calendar.start.tzinfo:
        raise InputError(f"{flag} has a time zone, so the start needs one too")
    if calendar.seconds(moment) < 0:
        raise InputError(f"{flag} lies before the start, which is {as_text(calendar.start)}")
    return calendar.time_at(moment)


def frozen_until(shop: Instance, now: Exact, freeze: Freeze | None) -> Exact:
    """The time on the shop's clock before which planned work is frozen, or 0 if none is."""
    if not freeze:
        return 0
    if isinstance(freeze, timedelta):
        if calendar := shop.labels.calendar:
            return calendar.time_at(calendar.beginning(now) + freeze)
        if not shop.labels.unit:
            raise InputError("--freeze: the shop's times have no unit; give a time such as 90")
        return now + Decimal(freeze.total_seconds()) / shop.labels.unit
    until = time_of(shop, freeze, "--freeze")
    if until < now:
        raise InputError(
            f"--freeze, or the setting Freeze: {freeze} lies before --now; give a later moment, a "
            f'length from now such as "1 day", or 0 to freeze nothing'
        )
    return until
