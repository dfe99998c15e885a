"""How a cell lists jobs and their steps: Frame; Panel@20; "Nuts; bolts"."""

import re
from collections.abc import Callable, Container, Iterable, Sequence
from typing import NamedTuple

from tlbo_jax.formats.values import name_of
from tlbo_jax.shop.parts import Name

_QUOTED = r'"(?:[^"]|"")*"'
_ITEM = re.compile(rf'({_QUOTED}|[^"@;,|\n]+)(?:@({_QUOTED}|[^"@;,|\n]+))?')
_WRAPPED = re.compile(r"\[([^][]*)\]|\(([^()]*)\)|\{([^{}]*)\}|'([^']*)'")
_SEPARATORS = r";\n", "|", ",", r"\s+&"  # each only where those before it leave an unknown name
_NOTHING = re.compile(r"|0|-1|[-\u2013\u2014]+|n/?a|none|null|nan|nat|no|nil|keine?r?|start", re.I)


class Reference(NamedTuple):
    """One item in a cell: a name, and perhaps the step after its @."""

    name: Name
    step: Name | None = None
    sure: bool = False  # that it names a job, or in a routing by product, a product


def read(text: str, known: Container[Name], level: int = 0) -> list[Reference]:
    """Splits a cell into its references, at the separators from that `level` on.

    A name that is `known` is not split.
    """
    text = text.strip()
    item = _ITEM.fullmatch(text)
    quoted = item is not None and text.startswith('"')
    if not quoted and name_of(text) in known:
        return [Reference(name_of(text))]
    if item:
        name, step = item.groups()
        if quoted or (step and _bare(name) in known):
            return [Reference(_bare(name), _bare(step) if step else None, sure=True)]
    if wrapped := _WRAPPED.fullmatch(text):
        return read(wrapped[wrapped.lastindex or 0], known, level)
    if _NOTHING.fullmatch(str(name_of(text))):
        return []
    if level == len(_SEPARATORS):
        plain = name_of(text.removesuffix("FS"))  # finish to start, as project planners write it
        return [Reference(plain if plain in known else name_of(text))]
    parts = re.findall(rf"(?:(?<![^\s;,|&@]){_QUOTED}|[^{_SEPARATORS[level]}])+", text)
    found = [x for part in parts for x in read(part, known, level + 1)]
    if level + 1 == len(_SEPARATORS) and any(x.name not in known for x in found):
        return [Reference(name_of(text))]
    return found


def _bare(text: str) -> Name:
    """The name without its quotes."""
    return name_of(text[1:-1].replace('""', '"') if text[0] == '"' else text.strip())


def writer(names: Iterable[Name]) -> Callable[[Sequence[tuple[Name, Name | None]]], str]:
    """Gives a function that writes a cell from pairs of a job and a step, or a job and None.

    Quotes are left out if all these `names` are plain.
    """
    texts = set(map(str, names))
    plain = all(re.fullmatch(r"[\w ./-]+", x) for x in texts)

    def spelt(name: Name, sure: bool) -> str:
        bare = plain and (sure or not _NOTHING.fullmatch(str(name)))
        return str(name) if bare else '"{}"'.format(str(name).replace('"', '""'))

    def cell(points: Sequence[tuple[Name, Name | None]]) -> str:
        return "; ".join(
            spelt(job, False) if step is None else f"{spelt(job, True)}@{spelt(step, True)}"
            for job, step in points
        )

    return cell
