"""Matplotlib figures that are saved to a file. Needs the `plot` extra."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from types import ModuleType
from typing import Any

from tlbo_jax.errors import extra
from tlbo_jax.formats.writing import PathLike, ending, replacing

ENDINGS = ("png", "svg", "pdf")
# Users' names are drawn as typed, never as TeX, and stay text in an SVG.
_STYLE = {"text.parse_math": False, "text.usetex": False, "svg.fonttype": "none", "font.size": 9}


def import_matplotlib() -> ModuleType:
    """A notebook passes on its MPLBACKEND, and matplotlib will not import if that is not here."""
    if "matplotlib" in sys.modules or "MPLBACKEND" not in os.environ:
        return extra("matplotlib", "plot")
    chosen = os.environ.pop("MPLBACKEND")
    try:
        matplotlib = extra("matplotlib", "plot")
    finally:
        os.environ["MPLBACKEND"] = chosen
    with suppress(ValueError):  # for the user's own plots; ours need no back end
        matplotlib.rcParams["backend"] = chosen
    return matplotlib


@contextmanager
def saved_axes(path: PathLike, width: float, height: float) -> Iterator[Any]:
    """Axes that are saved to `path`. Leaves pyplot and the user's back end alone."""
    kind = ending(path, ENDINGS)
    with import_matplotlib().rc_context(_STYLE):
        figure = extra("matplotlib.figure", "plot").Figure((width, height), layout="constrained")
        axes = figure.subplots()
        axes.spines[["top", "right"]].set_visible(False)
        yield axes
        with replacing(path) as file:
            figure.savefig(file, format=kind, dpi=130)
