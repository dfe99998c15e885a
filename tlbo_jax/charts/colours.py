"""A colour for each order."""

import re
from collections import Counter
from collections.abc import Iterable
from zlib import crc32

from tlbo_jax.shop.parts import Name

LATE = "#d00000"
NOW = "#0030c0"
# Black text reads on all, and neighbours differ most. Red and grey say other things. Their count is
# prime, so that orders that are numbered in tens use them all.
PALETTE = (
    *("#6fb1f0", "#ffa64d", "#7ccb6e", "#c9a0f0", "#ffe45c", "#ff9fc6", "#5fd6cf", "#c49a72"),
    *("#d4f0a0", "#c4e3ff", "#e070d8", "#b5b535", "#ffd9b8", "#8f8ff5", "#38a88c", "#f2d4f5"),
    *("#e08a70", "#b0f5dc", "#3fa0c0", "#d9a400", "#c880a8", "#a8f040", "#a8b8e8"),
)
_LAST_NUMBER = re.compile("([0-9]{1,18})([^0-9]*)$")


def colours_of(orders: Iterable[Name]) -> dict[Name, str]:
    """Take each order's colour from its name, so that it is the same in the next plan.

    While there are enough colours for all, an order whose colour is taken gets the next free one.
    A longer series keeps its colours, and then a lower number, since those are likely to be older.
    """
    parsed = {name: _series_and_number(str(name)) for name in orders}
    sizes = Counter(series for series, _ in parsed.values())

    def seniority(name: Name) -> tuple[int, str, int]:
        series, number = parsed[name]
        return -sizes[series], series, number

    places = {name: _place(*parsed[name]) for name in sorted(parsed, key=seniority)}
    if len(places) <= len(PALETTE):
        owners = {place: name for name, place in reversed(places.items())}
        for name, place in places.items():
            while owners.setdefault(place, name) != name:
                place = (place + 1) % len(PALETTE)
            places[name] = place
    return {name: PALETTE[place] for name, place in places.items()}


def _series_and_number(name: str) -> tuple[str, int]:
    """Take the last number out of a name such as SO-17."""
    found = _LAST_NUMBER.search(name)
    return (name[: found.start()] + found[2], int(found[1])) if found else (name, 0)


def _place(series: str, number: int) -> int:
    """Orders with numbers that follow each other get colours that do."""
    return (crc32(series.encode(errors="replace")) + number) % len(PALETTE)
