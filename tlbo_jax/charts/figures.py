"""Matplotlib figures for a file, a screen or the user's own axes. Needs the `plot` extra."""

import os
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from types import ModuleType
from typing import Any, NamedTuple

from tlbo_jax.charts.inline import show_once
from tlbo_jax.errors import InputError, extra
from tlbo_jax.formats.writing import PathLike, ending, replacing

ENDINGS = ("png", "svg", "pdf")
_DPI = 130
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
def chart_axes(
    path: PathLike | None, ax: Any, width: float, height: float, names: Iterable[object]
) -> Iterator[Any]:
    """Provide the axes to draw on, with fonts for the user's `names`, and then save any `path`.

    They are the user's `ax`, or else fill a new figure of that size in inches. With a path, that
    figure leaves pyplot and the user's back end alone. Without one, it belongs to pyplot.
    """
    kind = None if path is None else ending(path, ENDINGS)
    fonts, missing = _fonts_for({x for name in names for x in str(name) if x.isprintable()})
    if missing and kind in ("png", "pdf"):
        warnings.warn(
            f"no installed font has the letters {''.join(sorted(missing)[:5])!r}, so {path} shows "
            f"boxes for them; write an .svg or .html, or install a font such as Noto Sans CJK",
            stacklevel=1,
        )
    # Pyplot's first figure starts the back end, whose settings the style's end would undo.
    figure = _new_figure(path, width, height) if ax is None else figure_of(ax)
    with import_matplotlib().rc_context(_STYLE | {"font.family": fonts}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        if ax is None:
            axes = figure.subplots()
            axes.spines[["top", "right"]].set_visible(False)
            yield axes
        else:
            with _central_title(ax):
                yield ax
        if path is not None:
            with replacing(path) as file:
                figure.savefig(file, format=kind, dpi=_DPI)
    show_once(figure)


def figure_of(axes: Any) -> Any:
    """Give the whole figure that holds these axes, which may stand in a subfigure."""
    if not isinstance(axes, extra("matplotlib.axes", "plot").Axes):
        raise InputError(
            f"ax must be one matplotlib Axes, not {type(axes).__name__}; "
            f"of several from plt.subplots, pass one, such as axes[0]"
        )
    return axes.figure.figure


def keep_as_typed(texts: Iterable[Any]) -> None:
    """Within `chart_axes`, give its style to texts that may have been made beforehand."""
    fonts = import_matplotlib().rcParams["font.family"]
    for text in texts:
        text.set(parse_math=False, usetex=False, fontfamily=fonts)


@contextmanager
def _central_title(ax: Any) -> Iterator[None]:
    """Move a title from the left to where `set_title` replaces it. One that the user set stays."""
    left = ax.set_title("", loc="left")
    keep_as_typed([left])
    yield
    if not ax.get_title():
        # The user's next title may be a formula, so this one has its dollar signs escaped.
        text = left.get_text()
        text = text.replace("$", r"\$") if ax.title.get_parse_math() else text
        ax.title.set(text=text, usetex=False, fontproperties=left.get_fontproperties().copy())
    left.set_text("")


def _new_figure(path: PathLike | None, width: float, height: float) -> Any:
    shape = {"figsize": (width, height), "layout": "constrained"}
    if path is None:
        return extra("matplotlib.pyplot", "plot").figure(**shape)
    return extra("matplotlib.figure", "plot").Figure(**shape)
