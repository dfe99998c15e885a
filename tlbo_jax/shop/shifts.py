"""The working week as people write it."""

import re
from typing import NamedTuple, Protocol

from tlbo_jax.errors import InputError
from tlbo_jax.shop.calendar import DAY, DAYS, WEEK, Shifts, as_spans

_TO = r"\s*(?:-|\u2013|to)\s*"
_CLOCK = r"([0-9]{1,2})(?::([0-5][0-9]))?\s*([ap]m)?"  # its groups are those of a `_Clock`
_HOURS = re.compile(rf"[\s,;]*({_CLOCK}{_TO}{_CLOCK})[\s,;]*")
_DAYS = re.compile(rf"[\s,;]*([a-z]+)(?:{_TO}([a-z]+))?[\s,;]*")
_HOUR = 3600
_NOON = 12 * _HOUR
_MORNING = 9 * _HOUR  # by when a night shift has ended
_LONGEST_BREAK = 2 * _HOUR  # around midnight


class _Clock(NamedTuple):
    """A time of day as it was written."""

    hour: str
    minute: str | None
    half: str | None  # "am" or "pm"

    def seconds(self) -> int:
        hour = int(self.hour)
        if self.half:
            hour %= 12
        if self.half == "pm":
            hour += 12
        return hour * _HOUR + 60 * int(self.minute or 0)


class _Range(NamedTuple):
    """A range of hours as it was written."""

    text: str
    begin: _Clock
    end: _Clock


class _Clause(NamedTuple):
    """Some days, from Monday as 0, with the hours that follow them."""

    days: list[int]
    ranges: list[_Range]


class Assume(Protocol):
    """Takes our reading, and the way to another. A template accepts a reading that is `spare`."""

    def __call__(self, where: str, reading: str, way: str, spare: bool = False) -> None: ...


def read(text: str, where: str, assume: Assume) -> Shifts:
    """Reads a week such as "Mon-Fri 06:00-12:00, 12:30-15:00; Sat 22:00-06:00".

    Hours without days hold every day. `where` names the text's place in messages.
    """
    by_day: dict[int, list[tuple[int, int]]] = {}
    for clause in _clauses(text, where):
        hours = _hours_of(clause, where, assume)
        for day in clause.days:
            earlier = by_day.get(day, [])
            if any(_overlap(old, new) for old in earlier for new in hours):
                reading = f"{DAYS[day]} has hours twice over, and works in all of them"
                assume(where, reading, "for other hours on a day, name it only once")
            by_day[day] = earlier + hours
    spans = []
    for day, hours in by_day.items():
        spans += [(day * DAY + begin, day * DAY + end) for begin, end in hours]
    # Sunday night goes on at the beginning of the week.
    spans += [(max(begin - WEEK, 0), end - WEEK) for begin, end in spans if end > WEEK]
    week = as_spans([(begin, min(end, WEEK)) for begin, end in spans])
    doubt_mornings(week, where, assume)
    return week


def doubt_mornings(week: Shifts, where: str, assume: Assume) -> None:
    """Early hours that end a night on most days, but stand alone on one, may be a day too soon."""
    follows_a_night = {}  # by the beginning of each early shift
    for (last_begin, last_end), (begin, end) in zip(week[-1:] + week, week, strict=False):
        midnight = begin // DAY * DAY
        if end - midnight <= _MORNING and begin > midnight:
            was_night = last_begin % DAY == 0 or last_begin // DAY != last_end // DAY
            follows_a_night[begin] = was_night and (begin - last_end) % WEEK < _LONGEST_BREAK
    usual = {begin % DAY for begin, follows in follows_a_night.items() if follows}
    for begin, follows in follows_a_night.items():
        if not follows and begin % DAY in usual:
            reading = f"{DAYS[begin // DAY]} has the early hours, though no night comes before them"
            way = (
                'if they end each night, write it as one, as in "Mon-Fri 22:00-02:00, 02:30-06:00"'
            )
            assume(where, reading, way, spare=True)


def _overlap(one: tuple[int, int], other: tuple[int, int]) -> bool:
    return one[0] < other[1] and other[0] < one[1]


def _hours_of(clause: _Clause, where: str, assume: Assume) -> list[tuple[int, int]]:
    """Gives a clause's hours in seconds after midnight. Those of a night run on past one day."""
    hours: list[tuple[int, int]] = []
    last_end = 0
    for written in clause.ranges:
        begin, end = _seconds(written, last_end, where, assume)
        if hours and _may_continue(hours[-1], begin):
            if end <= _MORNING:
                begin += DAY
                end += DAY
            elif len(clause.days) < 7:
                reading = (
                    f"{written.text!r} lies on the days that are named, and not after each night"
                )
                way = "to confirm it, list each day's hours from the earliest"
                assume(where, reading, way, spare=True)
        hours.append((begin, end))
        last_end = end
    return hours


def _may_continue(before: tuple[int, int], begin: int) -> bool:
    """Whether a range from that time of day may be the rest of a night, after a break."""
    last_begin, last_end = before
    pause = begin + DAY - last_end
    return begin < last_begin and pause >= 0 and (last_end >= DAY or pause < _LONGEST_BREAK)


def _clauses(text: str, where: str) -> list[_Clause]:
    """Splits a week into runs of days, each with the ranges of hours that follow it."""
    unreadable = InputError(
        f'{where}: the shifts {text!r} cannot be read; write them as "Mon-Fri 08:00-16:00"'
    )
    clauses: list[_Clause] = []
    rest = re.sub(r"^24 ?[/x] ?7$", "0-24", text.casefold().strip())
    while rest:
        if found := _HOURS.match(rest):
            if not clauses:
                clauses.append(_Clause(list(range(7)), []))
            begin = _Clock(*found.group(2, 3, 4))
            end = _Clock(*found.group(5, 6, 7))
            clauses[-1].ranges.append(_Range(found[1].strip(), begin, end))
        elif found := _DAYS.match(rest):
            first = _weekday(found[1])
            last = _weekday(found[2] or found[1])
            if first is None or last is None:
                raise unreadable
            if not clauses or clauses[-1].ranges:
                clauses.append(_Clause([], []))
            count = (last - first) % 7 + 1
            clauses[-1].days.extend((first + offset) % 7 for offset in range(count))
        else:
            raise unreadable
        rest = rest[found.end() :]
    if not clauses or not clauses[-1].ranges:
        raise unreadable
    return [_Clause(list(dict.fromkeys(days)), ranges) for days, ranges in clauses]


def _weekday(beginning: str) -> int | None:
    """Finds the day whose name begins so, if there is exactly one."""
    days = [number for number, name in enumerate(DAYS) if name.casefold().startswith(beginning)]
    return days[0] if len(days) == 1 else None


def _seconds(written: _Range, last_end: int, where: str, assume: Assume) -> tuple[int, int]:
    """Converts a range to seconds after midnight. `last_end` is the end of the range before it."""
    shown = written.text
    begin = written.begin.seconds()
    end = written.end.seconds()
    if begin >= DAY or end > DAY:
        raise InputError(f"{where}: {shown!r} has an hour that no day has")

    one_pm = _NOON + _HOUR
    # As in "09:00-05:00", which is a day's work on the 12-hour clock.
    ends_before_it_begins = 0 < end <= begin < one_pm and not written.end.half
    # As in "9-5".
    short_end = ends_before_it_begins and len(written.end.hour) == 1
    # As in the second range of "8-12, 1-5".
    goes_back = begin < last_end < one_pm and end <= _NOON
    short_begin = goes_back and len(written.begin.hour) == 1 and not written.end.half
    # As in "1-5pm".
    only_end_is_pm = not written.begin.half and written.end.half == "pm" and begin + _NOON < end
    if short_end or short_begin or only_end_is_pm:
        raise InputError(
            f"{where}: {shown!r} may mean the afternoon; use the 24-hour clock with two digits, "
            f"as in 09:00-17:00"
        )

    if begin == end == 0:
        way = "for a closed day leave it out, and to confirm it, write 00:00-24:00"
        assume(where, f"{shown!r} is all 24 hours", way, spare=True)
    if ends_before_it_begins and begin != end:
        reading = f"{shown!r} runs through the night, for {(end + DAY - begin) / _HOUR:g} hours"
        assume(where, reading, "use the 24-hour clock, or to confirm it, split it at 24:00")
    if end <= begin:
        end += DAY
    return begin, end
