"""Matplotlib figures that are saved to a file. Needs the `plot` extra."""

import os
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from types import ModuleType
from typing import Any, NamedTuple

from tlbo_jax.errors import extra
from tlbo_jax.formats.writing import PathLike, ending, replacing

ENDINGS = ("png", "svg", "pdf")
# Users' names are drawn as typed, never as TeX, and stay text in an SVG.
_STYLE = {"text.parse_math": False, "text.usetex": False, "svg.fonttype": "none", "font.size": 9}


def import_matplotlib() -> ModuleType:
    """Import matplotlib, whatever MPLBACKEND says.

    A notebook passes that on, and matplotlib will not import if the back end is not installed.
    """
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


class _Fonts(NamedTuple):
    families: list[str]
    missing: set[str]  # the letters that none of them has


def _fonts_for(letters: set[str]) -> _Fonts:
    """Choose the usual fonts, and then installed ones that have the letters that those lack."""
    families = list(import_matplotlib().rcParams["font.family"])
    manager = extra("matplotlib.font_manager", "plot")

    def without(path: str, wanted: set[str]) -> set[str]:
        font = manager.get_font(path)
        return {letter for letter in wanted if not font.get_char_index(ord(letter))}

    missing = without(manager.findfont(manager.FontProperties()), letters)
    if missing:  # Matplotlib's own list lacks the fonts that were installed after it
        listed = {font.fname for font in manager.fontManager.ttflist}
        for file in set(manager.findSystemFonts()) - listed:
            with suppress(OSError, RuntimeError):
                manager.fontManager.addfont(file)
    installed = sorted(manager.fontManager.ttflist, key=lambda x: ("Sans" not in x.name, x.name))
    for font in installed:
        if missing and font.style == "normal" and not font.name.startswith("Last Resort"):
            with suppress(OSError, RuntimeError):  # its file may be gone, or unfit
                rest = without(font.fname, missing)
                if rest != missing:
                    families.append(font.name)
                    missing = rest
    return _Fonts(families, missing)


@contextmanager
def saved_axes(
    path: PathLike, width: float, height: float, names: Iterable[object]
) -> Iterator[Any]:
    """Provide axes that are saved to `path`, with fonts for the user's `names`.

    It leaves pyplot and the user's back end alone.
    """
    kind = ending(path, ENDINGS)
    fonts, missing = _fonts_for({x for name in names for x in str(name) if x.isprintable()})
    if missing and kind != "svg":
        warnings.warn(
            f"no installed font has the letters {''.join(sorted(missing)[:5])!r}, so {path} shows "
            f"boxes for them; write an .svg or .html, or install a font such as Noto Sans CJK",
            stacklevel=1,
        )
    with import_matplotlib().rc_context(_STYLE | {"font.family": fonts}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        figure = extra("matplotlib.figure", "plot").Figure((width, height), layout="constrained")
        axes = figure.subplots()
        axes.spines[["top", "right"]].set_visible(False)
        yield axes
        with replacing(path) as file:
            figure.savefig(file, format=kind, dpi=130)
