"""Time zones by name, as in "2027-03-26 08:00 Europe/Berlin"."""

import re
from datetime import date, datetime, time, tzinfo
from difflib import get_close_matches
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

from tlbo_jax.errors import InputError

_NAMED = re.compile(r"(.*[0-9].*?)[ \[(]+([A-Za-z]{2,}(?:/[A-Za-z][A-Za-z0-9_+-]*)+)[\])]?")


@cache
def _names() -> dict[str, str]:
    return {name.casefold(): name for name in available_timezones()}


def split_zone(text: str) -> tuple[str, ZoneInfo | None]:
    """Splits a zone's name off the end of a date. A name that is not known is refused."""
    found = _NAMED.fullmatch(text.strip()[:120])
    if not found:
        return text, None
    moment, written = found.groups()
    name = _names().get(written.casefold())
    if not name:
        near = get_close_matches(written.casefold(), _names(), 1)
        way = f"is it {_names()[near[0]]}?" if near else "write one such as Europe/Berlin"
        raise InputError(f"the time zone {written!r} is not known; {way}")
    return moment, ZoneInfo(name)


def in_zone(moment: date, zone: tzinfo | None) -> date:
    """Converts a moment to a zone, if one is given. A moment that has none is taken to be in it."""
    if not zone:
        return moment
    moment = as_start(moment)
    return moment.astimezone(zone) if moment.tzinfo else moment.replace(tzinfo=zone)


def as_start(moment: date) -> datetime:
    """Makes a plain datetime, for which a bare date is its midnight.

    A zone of pytz is replaced, since it would not follow the clocks when they change.
    """
    if not isinstance(moment, datetime):
        return datetime.combine(moment, time())
    name = getattr(moment.tzinfo, "zone", None)
    zone = ZoneInfo(name) if name else moment.tzinfo
    return datetime.combine(moment.date(), moment.time(), zone)


def follows_clocks(moment: datetime) -> bool:
    """Whether a moment has a time zone that is more than a fixed offset."""
    return moment.tzinfo is not None and moment.tzinfo.utcoffset(None) is None


def as_text(moment: datetime) -> str:
    """Writes a moment so that it is read back as the same one, in the same zone."""
    name = getattr(moment.tzinfo, "key", "")
    text = moment.isoformat(" ", "seconds" if moment.second else "minutes")
    return f"{text} {name}" if "/" in name else text
