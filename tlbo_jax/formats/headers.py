"""Which column of a table is which, by the words in its header."""

import re
import unicodedata
from collections.abc import Mapping
from typing import Any

from tlbo_jax.errors import InputError
from tlbo_jax.formats.grids import Cells
from tlbo_jax.formats.values import text_of

ROLES = ("job", "step", "machine", "duration")
REMEDY = "name the columns, as in --columns job=Order,step=Seq,machine=Station,duration=Hours"

# Earlier groups win: beside "Job", a "Product" is only a description.
_NAMES = {
    "job": (
        "job auftrag fertigungsauftrag workorder productionorder shoporder wo",
        "order product part item lot batch article teil produkt",
    ),
    "step": (
        "step operation op oper task sequence seq position pos operationsequence operationseq "
        "opseq operationorder oporder steporder taskorder routingstep processstep vorgang "
        "arbeitsgang schritt reihenfolge",
        "stage activity process",
    ),
    "machine": (
        "machine mach mc workcenter workcentre wc workstation maschine arbeitsplatz",
        "resource station equipment subdivision department ressource",
    ),
}
_ID = re.compile(r"^id|(s|id|no|nr|num|number|nummer|name|code|index|idx)$")
_DURATION = re.compile(r"time|duration|hours|minutes|seconds|dauer|zeit|^(dur|pt|hrs|mins?|days)$")
_MOMENT = re.compile(r"start|^end|finish|due|release|arrival|ready|date$|stamp|seed|completion")


def choices(columns: Mapping[str, str] | None) -> dict[str, str]:
    if unknown := set(columns or ()) - set(ROLES):
        raise InputError(f"{min(unknown)!r} is not one of {', '.join(ROLES)}; {REMEDY}")
    return {role: text_of(header) for role, header in (columns or {}).items()}


def _words(cell: Any) -> list[str]:
    """Lower-case words, without accents or a unit in brackets."""
    text = unicodedata.normalize("NFKD", re.sub(r"[(\[].*", "", text_of(cell)[:80]))
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text.encode("ascii", "ignore").decode())
    return re.findall("[a-z0-9]+", text.lower())


def candidates(header: Cells, chosen: Mapping[str, str]) -> dict[str, list[int]]:
    """For each role, the columns that could have it."""
    found: dict[str, list[int]] = {}
    for role, wanted in chosen.items():
        named = [
            i for i, cell in enumerate(header) if text_of(cell).casefold() == wanted.casefold()
        ]
        counted = re.fullmatch("[1-9][0-9]{0,4}", wanted) and int(wanted) <= len(header)
        found[role] = (named or ([int(wanted) - 1] if counted else [])) if wanted else []
    taken = {column for columns in found.values() for column in columns}
    free = {i: _words(cell) for i, cell in enumerate(header[:1000]) if i not in taken}
    for role, groups in _NAMES.items():
        for names in map(str.split, groups):
            if role not in chosen and not found.get(role):
                joined = {i: "".join(words) for i, words in free.items()}
                found[role] = [
                    i for i, x in joined.items() if x in names or _ID.sub("", x) in names
                ]
    if "duration" not in chosen:
        found["duration"] = [
            i
            for i, words in free.items()
            if any(map(_DURATION.search, words[:1] + [x for x in words[1:] if len(x) > 3]))
            and not any(map(_MOMENT.search, words))
        ]
    return found


def score(row: Cells, chosen: Mapping[str, str]) -> int:
    """How many roles the row has columns for."""
    return sum(map(bool, candidates(row, chosen).values()))


def could_be_step(cell: Any) -> bool:
    """Beside a job column, "Order" may be the customer's or that of the steps."""
    return _ID.sub("", "".join(_words(cell))) == "order"
