"""Users' text on a terminal."""

import re

_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def printable(text: str) -> str:
    """Spell out escape codes, and the marks that turn the direction of writing."""
    return _CONTROL.sub(lambda found: ascii(found[0])[1:-1], text)
