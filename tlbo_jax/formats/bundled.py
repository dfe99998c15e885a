"""The benchmark shops that come with the package."""

import os
from dataclasses import replace

from tlbo_jax.formats.benchmarks import numeric
from tlbo_jax.shop import catalog
from tlbo_jax.shop.instance import Instance


def named(name: object) -> Instance | None:
    """The bundled shop of that name, or None. A file of the same name goes first."""
    if not isinstance(name, str | bytes | os.PathLike) or _is_file(os.fsdecode(name)):
        return None
    entry = catalog.entries().get(os.fsdecode(name).lower())
    if entry is None:
        return None
    text = (catalog.folder() / f"{entry.name}.txt").read_text(encoding="utf-8")
    (shop,) = numeric.read(text, entry.name, "standard", False)
    return replace(shop, labels=replace(shop.labels, best_known=entry.best_known))


def _is_file(name: str) -> bool:
    """Pipes and devices count as files."""
    return os.path.exists(name) and not os.path.isdir(name)
