"""The command line: `python -m tlbo_jax.run`, or `tlbo-jax`."""

import gc
import io
import json
import os
import signal
import sys
import warnings
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, TextIO

from tlbo_jax.cli import arguments
from tlbo_jax.cli.printing import printable
from tlbo_jax.errors import InputError
from tlbo_jax.shop import catalog


def _list(as_json: bool) -> None:
    entries = catalog.entries().values()
    if as_json:
        print(*(json.dumps({"instance": entry._asdict()}) for entry in entries), sep="\n")
        return
    for row in [("name", "jobs", "machines", "published bound", "best known"), *entries]:
        print("{:6} {:>4} {:>9} {:>16} {:>11}".format(*row))


def _say(text: str) -> None:
    """Print to standard error. If nobody reads that any more, the work still goes on."""
    with suppress(OSError):
        print(printable(text), file=sys.stderr, flush=True)


def _flush(stream: TextIO) -> None:
    """Flush a stream. A broken one is discarded, or Python would complain again when it exits."""
    try:
        stream.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    _say(f"warning: {message}")


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line on `argv`, or on the process's own, and return the exit status."""
    parser = arguments.parser()
    flags = parser.parse_intermixed_args(argv)
    if not flags.sources and not flags.list and flags.template is None:
        parser.error("name an instance, such as ft10 (--list shows them, --help shows the options)")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # users' names, on any terminal
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            warnings.filterwarnings("always", category=UserWarning, module="tlbo_jax")
            if flags.list:
                _list(flags.json)
                return 0
            from tlbo_jax.cli import commands  # imports JAX, which takes a second or two

            return commands.execute(flags)
    except InputError as error:
        _say(f"error: {error}")
        return 2
    except KeyboardInterrupt:
        _say("interrupted")
        return 128 + signal.SIGINT
    except BrokenPipeError:  # as under `| head`
        return 141
    finally:
        _flush(sys.stdout)
        _flush(sys.stderr)
        if argv is None:  # the process ends, and its last collections would walk through all of JAX
            gc.freeze()


if __name__ == "__main__":
    sys.exit(main())
