"""A colour for each order."""

import re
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
    """
    places = {name: _place(str(name)) for name in sorted(set(orders), key=str)}
    if len(places) <= len(PALETTE):
        owners = {place: name for name, place in reversed(places.items())}
        for name, place in places.items():
            while owners.setdefault(place, name) != name:
                place = (place + 1) % len(PALETTE)
            places[name] = place
    return {name: PALETTE[place] for name, place in places.items()}


def _place(name: str) -> int:
    """Orders with numbers that follow each other get colours that do."""
    found = _LAST_NUMBER.search(name)
    number, rest = (int(found[1]), name[: found.start()] + found[2]) if found else (0, name)
    return (number + crc32(rest.encode(errors="replace"))) % len(PALETTE)
