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
    name: Name
    step: Name | None = None
    sure: bool = False  # that it names a job, or in a routing by product, a product


def read(text: str, known: Container[Name], level: int = 0) -> list[Reference]:
    """A name that is `known` is not split."""
    text = text.strip()
    item = _ITEM.fullmatch(text)
    if not (item and text[0] == '"') and name_of(text) in known:
        return [Reference(name_of(text))]
    if item and (text[0] == '"' or (item[2] and _bare(item[1]) in known)):
        return [Reference(_bare(item[1]), _bare(item[2]) if item[2] else None, True)]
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
    return name_of(text[1:-1].replace('""', '"') if text[0] == '"' else text.strip())


def writer(names: Iterable[Name]) -> Callable[[Sequence[tuple[Name, Name | None]]], str]:
    """For cells of (job, step or None). Quotes are left out if all these `names` are plain."""
    texts = set(map(str, names))
    plain = all(re.fullmatch(r"[\w ./-]+", x) for x in texts)

    def spelt(name: Name, sure: bool) -> str:
        bare = plain and (sure or not _NOTHING.fullmatch(str(name)))
        return str(name) if bare else '"{}"'.format(str(name).replace('"', '""'))

    return lambda points: "; ".join(
        spelt(job, False) if step is None else f"{spelt(job, True)}@{spelt(step, True)}"
        for job, step in points
    )
