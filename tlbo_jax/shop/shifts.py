"""The working week as people write it."""

import re
from typing import Protocol

from tlbo_jax.errors import InputError
from tlbo_jax.shop.calendar import DAY, DAYS, WEEK, Shifts, as_spans

_RANGE = r"\s*(?:-|\u2013|to)\s*"
_CLOCK = r"([0-9]{1,2})(?::([0-5][0-9]))?\s*([ap]m)?"
_TOKEN = re.compile(rf"[\s,;]*(?:({_CLOCK}{_RANGE}{_CLOCK})|([a-z]+)(?:{_RANGE}([a-z]+))?)[\s,;]*")
_NOON = DAY // 2
_MORNING = 9 * 3600  # by when a night shift has ended
_LONGEST_BREAK = 2 * 3600  # around midnight


class Assume(Protocol):
    """Takes our reading, and the way to another. A template accepts a reading that is `spare`."""

    def __call__(self, where: str, reading: str, way: str, spare: bool = False) -> None: ...


def read(text: str, where: str, assume: Assume) -> Shifts:
    """Of "Mon-Fri 06:00-12:00, 12:30-15:00; Sat 22:00-06:00". Hours without days hold every day."""
    by_day: dict[int, list[tuple[int, int]]] = {}
    for days, ranges in _clauses(text, where):
        hours: list[tuple[int, int]] = []
        for token in ranges:
            begin, end = _hours(token, hours[-1][1] if hours else 0, where, assume)
            if hours and _may_continue(hours[-1], begin):
                if end <= _MORNING:
                    begin, end = begin + DAY, end + DAY
                elif len(days) < 7:
                    shown = token[1].strip()
                    reading = f"{shown!r} lies on the days that are named, and not after each night"
                    way = "to confirm it, list each day's hours from the earliest"
                    assume(where, reading, way, spare=True)
            hours.append((begin, end))
        for day in days:
            if any(a < y and x < b for a, b in by_day.get(day, ()) for x, y in hours):
                reading = f"{DAYS[day]} has hours twice over, and works in all of them"
                assume(where, reading, "for other hours on a day, name it only once")
            by_day[day] = by_day.get(day, []) + hours
    spans = [(day * DAY + a, day * DAY + b) for day, hours in by_day.items() for a, b in hours]
    spans += [(max(begin - WEEK, 0), end - WEEK) for begin, end in spans if end > WEEK]
    week = as_spans([(begin, min(end, WEEK)) for begin, end in spans])
    doubt_mornings(week, where, assume)
    return week


def doubt_mornings(week: Shifts, where: str, assume: Assume) -> None:
    """Early hours that end a night on most days, but stand alone on one, may be a day too soon."""
    follows_a_night = {}
    for (before, stop), (begin, end) in zip(week[-1:] + week, week, strict=False):
        day = begin // DAY * DAY
        if end - day <= _MORNING and begin > day:
            spans_midnight = before % DAY == 0 or before // DAY != stop // DAY
            follows_a_night[begin] = spans_midnight and (begin - stop) % WEEK < _LONGEST_BREAK
    usual = {begin % DAY for begin, follows in follows_a_night.items() if follows}
    for begin, follows in follows_a_night.items():
        if not follows and begin % DAY in usual:
            reading = f"{DAYS[begin // DAY]} has the early hours, though no night comes before them"
            way = (
                'if they end each night, write it as one, as in "Mon-Fri 22:00-02:00, 02:30-06:00"'
            )
            assume(where, reading, way, spare=True)


def _may_continue(before: tuple[int, int], begin: int) -> bool:
    """Whether a range from that time of day may be the rest of a night, after a break."""
    pause = begin + DAY - before[1]
    return begin < before[0] and pause >= 0 and (before[1] >= DAY or pause < _LONGEST_BREAK)


def _clauses(text: str, where: str) -> list[tuple[list[int], list[re.Match]]]:
    """Each run of days, with the ranges of hours that follow it."""
    wrong = InputError(
        f'{where}: the shifts {text!r} cannot be read; write them as "Mon-Fri 08:00-16:00"'
    )
    clauses: list[tuple[list[int], list[re.Match]]] = []
    rest = re.sub(r"^24 ?[/x] ?7$", "0-24", text.casefold().strip())
    while rest:
        if not (token := _TOKEN.match(rest)):
            raise wrong
        rest = rest[token.end() :]
        if not clauses or (token[8] and clauses[-1][1]):
            clauses.append(([] if token[8] else list(range(7)), []))
        if not token[8]:
            clauses[-1][1].append(token)
            continue
        named = [
            [i for i, day in enumerate(DAYS) if day.casefold().startswith(x)]
            for x in (token[8], token[9] or token[8])
        ]
        if list(map(len, named)) != [1, 1]:
            raise wrong
        (first,), (last,) = named
        clauses[-1][0].extend((first + i) % 7 for i in range((last - first) % 7 + 1))
    if not clauses or not clauses[-1][1]:
        raise wrong
    return [(list(dict.fromkeys(days)), ranges) for days, ranges in clauses]


def _hours(token: re.Match, before: int, where: str, assume: Assume) -> tuple[int, int]:
    """In seconds of the day, which the end may pass. `before` is the end of the range before."""
    begin, end = (
        3600 * (int(hour) % 12 + 12 * (half == "pm") if half else int(hour)) + 60 * int(minute or 0)
        for hour, minute, half in (token.group(2, 3, 4), token.group(5, 6, 7))
    )
    shown = token[1].strip()
    if begin >= DAY or end > DAY:
        raise InputError(f"{where}: {shown!r} has an hour that no day has")
    by_day = end <= begin < _NOON + 3600 and not token[7]
    goes_back = (
        begin < before < _NOON + 3600 and len(token[2]) == 1 and end <= _NOON and not token[7]
    )
    if (
        goes_back
        or (by_day and end and len(token[5]) == 1)
        or bool(token[4]) < (token[7] == "pm" and begin + _NOON < end)
    ):
        raise InputError(
            f"{where}: {shown!r} may mean the afternoon; use the 24-hour clock with two digits, "
            f"as in 09:00-17:00"
        )
    if begin == end == 0:
        way = "for a closed day leave it out, and to confirm it, write 00:00-24:00"
        assume(where, f"{shown!r} is all 24 hours", way, spare=True)
    if by_day and end and begin != end:
        reading = f"{shown!r} runs through the night, for {(end + DAY - begin) / 3600:g} hours"
        assume(where, reading, "use the 24-hour clock, or to confirm it, split it at 24:00")
    return begin, end + DAY * (end <= begin)
