"""Keeping a schedule whose own file could not be written."""

import io
import os
import tempfile
from contextlib import suppress
from itertools import product
from pathlib import Path

from tlbo_jax.errors import InputError
from tlbo_jax.formats import spreadsheets
from tlbo_jax.schedule import Schedule, written_columns

_FOLDERS = Path.cwd, tempfile.gettempdir, Path.home  # each of which may fail


def rescue(schedule: Schedule, path: str) -> str:
    """Save the schedule to a new file that is named after `path`, and say where.

    If no folder takes it, the text that is returned holds the schedule itself.
    """
    wanted = Path(path)
    for folder, suffix in product(_FOLDERS, dict.fromkeys([wanted.suffix.lower(), ".csv"])):
        with suppress(InputError, OSError, RuntimeError):
            descriptor, spare = tempfile.mkstemp(suffix, f"{wanted.stem[:50]}-", folder())
            os.close(descriptor)
            try:
                schedule.save(spare)
            except BaseException:
                os.unlink(spare)
                raise
            return f"the schedule is saved in {spare} instead"
    file = io.BytesIO()
    spreadsheets.write_csv(file, written_columns(schedule))
    text = file.getvalue().decode("utf-8-sig").replace("\r\n", "\n").rstrip()
    return f"no other folder takes the schedule, so here it is as CSV:\n{text}"
