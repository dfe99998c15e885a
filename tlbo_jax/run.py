"""The command line: `python -m tlbo_jax.run`, or `tlbo-jax`."""

import io
import json
import os
import signal
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from tlbo_jax.cli import arguments
from tlbo_jax.errors import InputError
from tlbo_jax.shop import catalog


def _list(as_json: bool) -> None:
    entries = catalog.entries().values()
    if as_json:
        print(*(json.dumps({"instance": entry._asdict()}) for entry in entries), sep="\n")
        return
    for row in [("name", "jobs", "machines", "published bound", "best known"), *entries]:
        print("{:6} {:>4} {:>9} {:>16} {:>11}".format(*row))


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"warning: {message}", file=sys.stderr)


def main(argv: Sequence[str] | None = None) -> int:
    parser = arguments.parser()
    options = parser.parse_intermixed_args(argv)
    if not options.sources and not options.list:
        parser.error("name an instance, such as ft10 (--list shows them, --help shows the options)")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # users' names, on any terminal
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            warnings.filterwarnings("always", category=UserWarning, module="tlbo_jax")
            if options.list:
                _list(options.json)
                status = 0
            else:
                from tlbo_jax.cli import commands  # imports JAX, which takes a second or two

                status = commands.execute(options)
        sys.stdout.flush()
        return status
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        return 128 + signal.SIGINT
    except BrokenPipeError:  # as under `| head`; Python would complain again when it exits
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141


if __name__ == "__main__":
    sys.exit(main())
