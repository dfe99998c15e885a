"""Making a figure that a plot returns appear in a notebook exactly once.

A notebook shows the value of a cell's last line, and then every open figure of pyplot. So it would
show a returned figure twice. One that pyplot does not know it may not show at all.
"""

import io
import sys
from functools import partial
from importlib import import_module
from typing import Any

from tlbo_jax.errors import extra


def show_once(figure: Any) -> None:
    """Prepare a figure for being the value of a cell. Outside IPython, this does nothing."""
    if "IPython" not in sys.modules or sys.modules["IPython"].get_ipython() is None:
        return
    # IPython also finds these methods on an instance, and the figure's class may be the user's.
    if figure.canvas.manager is None:
        vars(figure)["_repr_png_"] = partial(_png, figure)
    else:
        vars(figure)["_ipython_display_"] = partial(_display, figure)


def _png(figure: Any) -> bytes:
    file = io.BytesIO()
    figure.savefig(file, format="png")
    return file.getvalue()


def _display(figure: Any) -> None:
    """Show a figure, and close it if pyplot would show and close it at the end of the cell."""
    del vars(figure)["_ipython_display_"]
    import_module("IPython.display").display(figure)
    pyplot = extra("matplotlib.pyplot", "plot")
    if "inline" in pyplot.get_backend() and pyplot.isinteractive():
        pyplot.close(figure)
