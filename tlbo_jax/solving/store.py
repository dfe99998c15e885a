"""Compiled programs on disk. Unlike JAX's own cache, a hit here spares the tracing too.

Loading one runs its machine code, so the folder must be the user's own. It is for CPU programs.
"""

import hashlib
import os
import pickle
import platform
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import jax
import jaxlib.version
from jax.experimental import serialize_executable
from jax.stages import Compiled

from tlbo_jax import native
from tlbo_jax.formats.writing import replacing

_folders: list[Path] = []


@contextmanager
def cached_in(folder: Path) -> Iterator[None]:
    """Not together with JAX's cache: what comes out of that cannot be stored again."""
    _folders.append(folder)
    try:
        yield
    finally:
        _folders.pop()


def stored(description: str, compile_all: Callable[[], dict[str, Compiled]]) -> dict[str, Compiled]:
    """The programs that `description` stands for. A file that cannot be used is made anew."""
    if not _folders:
        return compile_all()
    key = hashlib.sha256((description + _surroundings()).encode()).hexdigest()
    path = _folders[-1] / f"{key}.programs"
    with suppress(Exception):
        content = path.read_bytes()
        if content[:32] == hashlib.sha256(content[32:]).digest():
            load = serialize_executable.deserialize_and_load
            return {name: load(*parts) for name, parts in pickle.loads(content[32:]).items()}
    programs = compile_all()
    with suppress(Exception):
        content = pickle.dumps({k: serialize_executable.serialize(x) for k, x in programs.items()})
        with replacing(path) as file:
            file.write(hashlib.sha256(content).digest() + content)
    return programs


def _surroundings() -> str:
    """All else that the machine code depends on. Several machines may share a home folder."""
    source = hashlib.sha256()
    for module in sorted(Path(__file__).parent.parent.rglob("*.py")):
        source.update(module.read_bytes())
    processor = platform.node()
    with suppress(OSError):
        features = re.search(r"(?m)^(flags|Features)\b.*", Path("/proc/cpuinfo").read_text())
        processor = features[0] if features else processor
    flags = sorted(x for x in os.environ.items() if x[0].startswith(("JAX_", "XLA_")))
    versions = sys.version, jax.__version__, jaxlib.version.__version__
    return repr(
        (source.hexdigest(), versions, platform.machine(), processor, native.cores(), flags)
    )
