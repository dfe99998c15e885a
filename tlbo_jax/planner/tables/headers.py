"""What a header says of its column."""

import re
import shlex
import unicodedata
from collections.abc import Collection, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

from tlbo_jax.errors import InputError
from tlbo_jax.formats.values import text_of
from tlbo_jax.planner.cells.grids import Cells
from tlbo_jax.planner.tables import words

ROLES = (  # those that `columns` can name
    *("job", "step", "machine", "duration", "unit_time", "quantity", "setup", "unit", "count"),
    *("release", "due", "weight", "wait", "family", "product", "batch_time", "batch_size"),
    *("status", "done", "alternative", "available", "predecessor", "successor"),
    *("spread", "shortest", "longest", "operator", "attended"),
)
SECONDS = {word: seconds for seconds, names in words.UNITS.items() for word in names.split()}
# The roles that make a row the header of such a table. Those in one set stand in for each other.
Wanted = tuple[Collection[str], ...]
_RUN_TIMES = "duration", "unit_time", "batch_time", "total"
TIMES = *_RUN_TIMES, "fixed", "rest"
ROUTING: Wanted = ("job", "product"), ("step",), ("machine", "route", "alternative"), TIMES

_ADDED = "setup", "fixed", "wait", "rest"
_ID = re.compile(r"^id|(s|id|no|nr|num|number|nummer|name|code|index|idx)$")
_PER_PIECE = re.compile(
    rf"\b(?:{words.PER}) (?:([1-9][0-9]*)(?![0-9]| k\b)|{words.PIECES})\b|\beach\b"
)
_PER_TIME = re.compile(rf"\b(?:{words.PIECES}) (?:{words.PER}) ({'|'.join(SECONDS)})\b")
_PER_BATCH = re.compile(rf"\b(?:{words.PER}) (?:{words.BATCHES})\b|^(batch|charge)")
_PER_JOB = re.compile(rf"\b(?:{words.PER}) (?:{words.JOBS})\b")
_PLAIN = {*words.PLAIN.split(), *SECONDS}
_REMARKS = set(words.REMARKS.split())
_COUNTING = re.compile(f"{words.PIECES}|size|no|number|l|t")
_NO_TIME = re.compile(r"[$%\xa3\xb0\u20ac]|\b(eur|usd|temp(erature?)?|kg|lbs?)\b", re.I)


def _pattern(names: str) -> re.Pattern[str]:
    """Compiles one entry of `words.ROLES`, to be searched in the lines that `_looked_up` makes."""
    forms = []
    for name in names.split():
        if name.startswith("~"):
            forms.append(f"~({name[1:]})")
        elif name.startswith("*"):
            forms.append(f".*({name[1:]})")
        else:
            forms.append(f"({name})$")
    return re.compile(f"^(?:{'|'.join(forms)})", re.M)


_PATTERNS = [(role, rank, _pattern(names)) for role, rank, names in words.ROLES]


class Heading(NamedTuple):
    """All that a header's words say of its column."""

    role: str | None = None
    rank: int = 0  # the higher, the vaguer the header
    key: str = ""  # its words, without a number or an ending
    number: int | None = None  # as in "Machine 2"
    unit: int | None = None  # in seconds
    pieces: int = 1  # that a time is for; 0 for a rate, which is pieces in one unit of time
    per: str | None = None  # "piece", "batch" or "job", if the header says so
    stem: str = ""  # the entry in words.py that gave it its role
    odd: tuple[str, ...] = ()  # the words that all this does not account for
    bracketed: str = ""  # its words in brackets


def choices(columns: Mapping[str, str] | None) -> dict[str, str]:
    """Checks the roles in the user's `columns`, and gives each one's header as text."""
    if unknown := set(columns or ()) - set(ROLES):
        raise InputError(f"{min(unknown)!r} is not one of the roles {', '.join(ROLES)}")
    return {role: text_of(header) for role, header in (columns or {}).items()}


def _words(text: str) -> list[str]:
    """Splits a header into words and numbers, in lower case and without accents."""
    text = re.sub(r"^# ?(of )?(?=\w+s$)", "no of ", text)  # as in "# of machines"
    text = re.sub(r"(?<=[0-9])(st|nd|rd|th)\b", "", text)
    text = unicodedata.normalize("NFKD", text.replace("ß", "ss").replace("/", " per "))
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text.encode("ascii", "ignore").decode())
    text = re.sub(r"(?<=\d)[,. ](?=000)", "", text)  # as in "per 1,000"
    return re.findall("[a-z]+|[0-9]{1,9}", text.lower())


@lru_cache(4096)
def heading(title: str) -> Heading:
    """Works out what a header says, from its words outside and inside any brackets."""
    before, *bracketed = re.split(r"[(\[]", title[:120], maxsplit=1)
    outside = _words(before)
    inside = _words(bracketed[0]) if bracketed else []
    phrase = " ".join(outside + inside)
    piece = _PER_PIECE.search(phrase)
    rate = _PER_TIME.search(phrase)
    pieces = int(piece[1] or 1) if piece else 1
    numbers = [int(x) for x in outside if x.isdigit() and not (piece and piece[1] == x)]
    named = [x for x in outside if not x.isdigit()]
    key = _ID.sub("", "".join(named))
    unit = _unit(named, inside)
    role, rank, stem = _looked_up(named, key, inside)
    pers = {
        "piece": piece or rate,
        "batch": _PER_BATCH.search(phrase),
        "job": _PER_JOB.search(phrase),
    }
    per = next((kind for kind, found in pers.items() if found), None)

    # Remarks, measures and units can overrule the role that was looked up.
    subject = [x for x in named if not _ID.fullmatch(x)][-1:]
    if named[:1] in (["note"], ["notes"]) or (not role and not unit and _REMARKS & {*subject}):
        role = "ignored"
    elif (
        _NO_TIME.search(title.replace("_", " ")) and not unit and role in (None, "weight", *_ADDED)
    ):
        role = "ignored" if re.search("(?i)kg|lb", title) else "other"
    elif rate and role not in ("ignored", "unapplied"):
        role = "unit_time"
        rank = 0
        unit = SECONDS[rate[1]]
        pieces = 0
    elif unit and key == "fixed":
        role = "fixed"
    elif unit and key != "day" and (role is None or (role == "quantity" and piece)):
        role = "duration"
        rank = 1

    # What a time is for decides which kind of time it is.
    if role in ("duration", "unit_time") and per:
        role = {"piece": "unit_time", "batch": "batch_time", "job": "duration"}[per]
    elif role == "unit_time" and not re.search(words.CYCLE, key):
        per = "piece"
    elif role in _ADDED and piece:
        role = "unapplied"
    if numbers and role in ("job", "product", "step", "machine"):
        rank += 3

    per_words = rate or pers.get(per or "")
    rest = phrase.replace(per_words[0], "") if per_words else phrase
    return Heading(
        role=role,
        rank=rank,
        key=key,
        number=numbers[-1] if numbers else None,
        unit=unit,
        pieces=pieces,
        per=per,
        stem=stem,
        odd=_odd_words(rest, title, role, stem),
        bracketed=" ".join(inside),
    )


def _odd_words(phrase: str, title: str, role: str | None, stem: str) -> tuple[str, ...]:
    """The words of the phrase that neither the role nor a unit accounts for."""
    phrase = phrase.replace("date per time", "")  # from "Date/time"
    if ":" in title:  # as in h:mm
        phrase = re.sub(r"\b(h+|m+|s+)\b", "", phrase)
    odd = [word for word in phrase.split() if not _is_known(word, stem)]
    if role in ("quantity", "batch_size", "count", "unit_time", "batch_time"):
        odd = [word for word in odd if not _COUNTING.fullmatch(word)]
    return tuple(odd)


def _looked_up(named: list[str], key: str, inside: list[str]) -> tuple[str | None, int, str]:
    """The role, rank and stem of the first entry in `words.ROLES` that the header matches.

    The patterns see one line for the whole header, one for its key, and one from each word onwards.
    """
    starts = named + [x for x in inside if x.startswith(("incl", "inkl"))]
    onwards = ("~" + "".join(starts[i:]) for i in range(len(starts)))
    lines = "\n".join(["".join(named), key, *onwards])
    for role, rank, pattern in _PATTERNS:
        if found := pattern.search(lines):
            return role, rank, found[found.lastindex or 0]
    return None, 0, ""


def _is_known(word: str, stem: str) -> bool:
    """Whether the word is a plain one, or belongs to the stem that gave the header its role.

    A stem may span several words, or be the start of one. But not every "...time" is a time.
    """
    compound = stem not in ("", "time", "zeit", "duration", "dauer") and (
        stem in word or word[:4] == stem[-4:]
    )
    return word in _PLAIN or (len(word) > 1 and word in stem) or bool(compound)


def _unit(outside: list[str], inside: list[str]) -> int | None:
    """The seconds in the last unit that a header names.

    Outside the brackets, "min" may be a minimum, "Std" a standard, and a letter a name. Those
    count only at the end, or before "per".
    """
    if "mm" in inside + outside:  # h:mm or mm:ss, where a bare number has no unit
        return None
    for word in reversed(inside):
        if word in SECONDS:
            return SECONDS[word]
    for place, word in reversed(list(enumerate(outside))):
        if word not in SECONDS:
            continue
        last = place + 1 == len(outside) or outside[place + 1] == "per"
        if len(word) == 1:
            sure = last and (place > 0 or word == "h")
        else:
            sure = last or word not in ("min", "std", "day", "tag", "second")
        if sure:
            return SECONDS[word]
    return None


def without_unit(title: str) -> str:
    """The machine that a header of times names, such as "Saw" for "Saw time (min)"."""
    units = "|".join(x for x in SECONDS if len(x) > 1)
    name = re.sub(rf"\s*[(\[]\s*({units}|[hsd]|h+:mm)\b.*", "", title, flags=re.I)
    name = re.sub(rf"(?i)(^|[\s_])(time|duration|processing|{units})(?=$|[\s_])", "", name)
    return name.strip(" _")


def chosen_in(header: Cells, chosen: Mapping[str, str]) -> dict[str, list[int]]:
    """For each role that the user named, its columns: by their header, or else by their number."""
    titles = [text_of(cell).casefold() for cell in header]
    found = {}
    by_number = all(x.isdigit() for x in chosen.values() if x)  # as without a header
    for role, wanted in chosen.items():
        named = [i for i, title in enumerate(titles) if wanted and title == wanted.casefold()]
        counted = re.fullmatch("[1-9][0-9]{0,4}", wanted) and int(wanted) <= len(header)
        found[role] = [int(wanted) - 1] if counted and (by_number or not named) else named
    return found


def given_elsewhere(
    role: str | None, chosen: Mapping[str, str], found: Mapping[str, list[int]]
) -> bool:
    """Whether the user gave that role to another column, or to none."""
    if role in _RUN_TIMES and any(found.get(x) for x in TIMES):
        return True
    kin = {
        "deadline": "due",
        "rest": "wait",
        "fixed": "setup",
        "route": "machine",
        "priority": "weight",
    }
    role = kin.get(role or "", role or "")
    return role in chosen and bool(found[role] or not chosen[role])


def choice(role: str, title: str) -> str:
    """One role and its header, quoted as they are typed after --columns."""
    return shlex.quote(f"{role}={title}")


def score(row: Cells, chosen: Mapping[str, str], wanted: Wanted = ROUTING) -> int:
    """How many of the `wanted` roles the row has columns for."""
    roles: set[Any] = {heading(text_of(cell)).role for cell in row[:1000] if isinstance(cell, str)}
    roles = roles - set(chosen) | {role for role, x in chosen_in(row, chosen).items() if x}
    return sum(not roles.isdisjoint(group) for group in wanted)
