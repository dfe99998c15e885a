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
    if not (found := _NAMED.fullmatch(text.strip()[:120])):
        return text, None
    if not (name := _names().get(found[2].casefold())):
        near = [_names()[x] for x in get_close_matches(found[2].casefold(), _names(), 1)]
        way = f"is it {near[0]}?" if near else "write one such as Europe/Berlin"
        raise InputError(f"the time zone {found[2]!r} is not known; {way}")
    return found[1], ZoneInfo(name)


def in_zone(moment: date, zone: tzinfo | None) -> date:
    if not zone:
        return moment
    moment = as_start(moment)
    return moment.astimezone(zone) if moment.tzinfo else moment.replace(tzinfo=zone)


def as_start(moment: date) -> datetime:
    """A bare date is its midnight. A zone of pytz would not follow the clocks when they change."""
    if not isinstance(moment, datetime):
        return datetime.combine(moment, time())
    name = getattr(moment.tzinfo, "zone", None)
    zone = ZoneInfo(name) if name else moment.tzinfo
    return datetime.combine(moment.date(), moment.time(), zone)


def follows_clocks(moment: datetime) -> bool:
    """Whether it has a time zone that is more than a fixed offset."""
    return moment.tzinfo is not None and moment.tzinfo.utcoffset(None) is None


def as_text(moment: datetime) -> str:
    """That is read back as the same moment in the same zone."""
    name = getattr(moment.tzinfo, "key", "")
    text = moment.isoformat(" ", "seconds" if moment.second else "minutes")
    return f"{text} {name}" if "/" in name else text
