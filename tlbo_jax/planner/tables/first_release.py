"""Reading a table as earlier releases did. The first knew only job, step, machine and duration."""

import re
import shlex
from collections.abc import Mapping

from tlbo_jax.planner.tables.headers import given_elsewhere, heading

_DURATION = re.compile(r"(?i)time|duration|hours|minutes|seconds|dauer|zeit|^(dur|pt|hrs|min|days)")
_OPTIONAL = (
    "step release setup wait unit count product alternative status done available predecessor "
    "successor spread shortest longest"
)
_HARMLESS = "ignored", "not applied", "empty", "due", "weight"


def columns_flag(fates: Mapping[str, str]) -> str | None:
    """The --columns that reads a table as the first release did, or None if it is read so.

    The `fates` are the table's `Labels.roles`. The flag names all four roles, since it takes the
    place of any flag that the user gave.
    """

    def titles(*wanted: str) -> list[str]:
        return [title for title, fate in fates.items() if fate in wanted]

    times = titles("duration", "unit_time", "batch_time")
    found = {
        "job": titles("job"),
        "step": titles("step", "step name"),
        "machine": [re.sub(r" to .*[0-9]$", "", x) for x in titles("machine")],  # if numbered
        "duration": sorted(times, key=lambda title: not _DURATION.search(title)),
    }
    flag = {role: columns[0] for role, columns in found.items() if columns}
    others = [title for title in fates if title not in flag.values()]
    if not times or all(fates[title] in _HARMLESS for title in others):
        return None
    roles = [role for title in others for role in (fates[title], heading(title).role)]
    for role in _OPTIONAL.split():
        if any(given_elsewhere(x, {role: ""}, {role: []}) for x in roles):
            flag.setdefault(role, "")
    pairs = ",".join(f"{role}={title}" for role, title in flag.items())
    return f"--columns {shlex.quote(pairs)}"


def without_links(fates: Mapping[str, str]) -> str | None:
    """How to resume with such a table as releases without assemblies read it, if that differs."""
    flag = ",".join(f"{x}=" for x in ("predecessor", "successor") if x in fates.values())
    ways = []
    if flag:
        ways.append(f"resume it with --columns {flag}")
    if "component" in fates.values():
        ways.append("leave out --components, or rename that sheet to Notes")
    return ", and ".join(ways) or None
