"""Device (where a solve runs) and back end (which implementation runs): both are resolved here."""

import sys
from collections.abc import Callable, Collection, Iterable
from contextlib import AbstractContextManager, nullcontext
from functools import cache, partial
from importlib.util import find_spec
from types import ModuleType
from typing import Any, NamedTuple

import jax

from tlbo_jax import native
from tlbo_jax.errors import InputError, extra
from tlbo_jax.settings.choices import BACKENDS, DEVICES, check_choice

_working_on = jax.make_user_context()  # holds devices; `jit` traces anew for other ones


class Placement(NamedTuple):
    """Where a solve may run, and with which implementation."""

    backend: str  # never "auto"
    devices: list[jax.Device]


def resolve(backend: str) -> str:
    """Checks the back end of a function that runs wherever the user's arrays are.

    "auto" stays as it is until the device is known, unless there is no kernel to choose.
    """
    check_choice("backend", backend, BACKENDS)
    if backend == "native":
        native.require("the native back end")
    if backend == "warp":
        warp()
    if backend == "auto" and native.missing() and not _has_warp_gpu():
        return "jax"
    return backend


def by_platform(cpu: Callable, dense: Callable) -> Callable:
    """Chooses between two equal functions when the program is lowered for a device.

    A CPU gains from loops that stop early. An accelerator's host would have to wait and read back
    each of their bounds, so there `dense` does all the work, with fixed bounds.
    """
    return partial(jax.lax.platform_dependent, cpu=cpu, default=dense)


def dispatch(
    backend: str, *, cpu: Callable, dense: Callable, in_native: Callable, in_warp: Callable
) -> Callable:
    """Chooses among four equal functions for a resolved `backend`. The first two are JAX alone."""
    if backend == "native":
        return in_native
    if backend == "warp":
        return in_warp
    if backend == "auto" and not native.missing():
        cpu = in_native
    without_warp = by_platform(cpu, dense)
    if backend != "auto" or not _has_warp_gpu():
        return without_warp

    def by_device(*arguments: Any) -> Any:
        """Every branch is traced, and tracing a GPU's kernel tests it there."""
        if gpus_in_use():
            return jax.lax.platform_dependent(*arguments, cpu=cpu, cuda=in_warp, default=dense)
        return without_warp(*arguments)

    return by_device


def working_on(devices: Iterable[jax.Device]) -> AbstractContextManager:
    """Says on which of this process's devices the programs that are traced within will run."""
    return _working_on(frozenset(devices)) if cuda_devices() else nullcontext()


def devices_in_use() -> Collection[jax.Device]:
    """Gives the devices of the program that is being traced, so that no others are touched.

    Inside a user's `jit` nothing tells them. There it gives the default, or on a mesh all its kind.
    """
    if _working_on.value:
        return _working_on.value
    default = jax.default_device.value
    of_its_kind = jax.local_devices(backend=getattr(default, "platform", default))
    if jax.sharding.get_abstract_mesh().size > 1:
        return of_its_kind
    return [default] if default in of_its_kind else of_its_kind[:1]


def gpus_in_use() -> list[jax.Device]:
    return [x for x in cuda_devices() if x in devices_in_use()]


def placements(backend: str, device: str, offered: Collection[str], what: str) -> list[Placement]:
    """Lists where to solve `what`, which is written for the `offered` back ends.

    If the choice between a CPU and an accelerator is ours, there are two, with the CPU first.
    Call it on the user's thread: it follows `jax.default_device`.
    """
    check_choice("backend", backend, BACKENDS)
    check_choice("device", device, DEVICES)
    if backend not in ("auto", *offered):
        if "native" not in offered:
            code = "JAX alone"
        elif "jax" in offered:
            code = "JAX or native code"
        else:
            code = "native code"
        raise InputError(f"{what} is {code}, so it cannot run with backend {backend!r}")
    if backend == "native" or "jax" not in offered:
        if "jax" in offered:
            what = "the native back end"
        if device == "gpu":
            raise InputError(f"{what} runs on the CPU, so it cannot run with device 'gpu'")
        native.require(what)
        return [Placement("native", _devices("cpu"))]

    def on(devices: list[jax.Device]) -> Placement:
        if backend != "auto":
            return Placement(resolve(backend), devices)
        if devices[0].platform == "cpu":
            return Placement(for_cpu(offered), devices)
        return Placement("warp" if "warp" in offered and _has_warp_gpu() else "jax", devices)

    first = on(_devices(device))
    left_to_us = device == "auto" and backend != "warp" and _named_device() is None
    if left_to_us and first.devices[0].platform != "cpu" and _local("cpu"):
        return [on(_devices("cpu")), first]
    return [first]


def for_cpu(offered: Collection[str]) -> str:
    """Chooses the `offered` back end that is fastest on a CPU."""
    return "native" if "native" in offered and not native.missing() else "jax"


@cache
def warp() -> ModuleType:
    """Imports NVIDIA Warp. Unless the user imported it first, its printing is turned off."""
    ours = "warp" not in sys.modules
    module = extra("warp", "gpu", "warp-lang")
    if ours:
        module.config.log_level = module.LOG_WARNING
    return module


def cuda_devices() -> list[jax.Device]:
    return _local("cuda")


def cpu_device() -> jax.Device | None:
    """Gives this process's CPU, unless JAX_PLATFORMS leaves that out."""
    return next(iter(_local("cpu")), None)


def _has_warp_gpu() -> bool:
    return bool(cuda_devices() and find_spec("warp"))


def _local(platform: str) -> list[jax.Device]:
    try:
        return jax.local_devices(backend=platform)
    except RuntimeError:
        return []


def _named_device() -> jax.Device | str | None:
    """Gives the user's `jax.default_device`. Several processes ignore it, as all take part."""
    return jax.default_device.value if jax.process_count() == 1 else None


def _devices(device: str) -> list[jax.Device]:
    """Lists the devices for "cpu", "gpu" or "auto", or only the default if it is among them."""
    named = _named_device()
    platform = getattr(named, "platform", named) if device == "auto" else device
    try:
        devices = jax.devices(platform)
    except RuntimeError:
        if platform is None:
            raise
        install = (
            "leave out --device gpu, or if you have an NVIDIA card and its driver, "
            'pip install "jax[cuda13]", and for the quick kernels pip install ".[gpu]"'
        )
        remedy = install if platform == "gpu" else "see JAX_PLATFORMS"
        raise InputError(f"JAX finds no {platform.upper()} here; {remedy}") from None
    return [named] if named in devices else devices
