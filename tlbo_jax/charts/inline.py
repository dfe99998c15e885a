"""Making a figure that a plot returns appear in a notebook exactly once.

A notebook shows the value of a cell's last line, and then every open figure of pyplot. So it would
show a returned figure twice. One that pyplot does not know it may not show at all.
"""

import io
import sys
from functools import partial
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
    """Show a figure, unless it is the value of a cell at whose end pyplot will show it."""
    del vars(figure)["_ipython_display_"]
    ipython = sys.modules["IPython"]
    if not (ipython.get_ipython().displayhook.is_active and _is_pending(figure)):
        ipython.display.display(figure)


def _is_pending(figure: Any) -> bool:
    pyplot = extra("matplotlib.pyplot", "plot")
    is_inline = "inline" in pyplot.get_backend()
    return is_inline and pyplot.isinteractive() and pyplot.fignum_exists(figure.number)
