"""The compile options, in one place."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import overload, register_jitable

from lduq_xr.runtime.progress import notify

_Function = TypeVar("_Function", bound=Callable[..., Any])

_OPTIONS = {
    # Fused multiply-adds only. Full fastmath hides NaN from isnan, and reordered sums would make a
    # particle's numbers depend on its place in the block, and so on the chunks.
    "fastmath": {"contract", "nsz"},
    # A test for division by zero would keep a loop from being vectorised.
    "error_model": "numpy",
    # Kernels allocate nothing, so they need no reference counts, which are atomic and slow.
    "_nrt": False,
}


class _Notice(event.Listener):  # type: ignore[misc]
    """Says once that kernels are being compiled. Those that are found on disk raise no event."""

    given = False

    def on_start(self, compilation: Any) -> None:
        if not self.given and compilation.data["dispatcher"].py_func.__module__.startswith(__package__):
            self.given = True
            notify("compiling for this machine, which takes some seconds and is kept for next time")

    def on_end(self, compilation: Any) -> None:
        pass


event.register("numba:compile", _Notice())


def kernel(function: _Function) -> _Function:
    """Compile a function that Python calls. It is serial and frees the GIL: dask supplies the threads."""
    try:
        return cast(
            _Function, numba.njit(cache=True, nogil=True, no_cfunc_wrapper=True, **_OPTIONS)(function)
        )
    except RuntimeError:  # no folder at all can be written, so each process compiles for itself
        return cast(_Function, numba.njit(nogil=True, no_cfunc_wrapper=True, **_OPTIONS)(function))


def helper(function: _Function) -> _Function:
    """Compile a function that kernels call."""
    return cast(_Function, register_jitable(**_OPTIONS)(function))


def inlined(function: _Function) -> _Function:
    """Compile a small function into the loops that call it, so that they can be vectorised."""
    return cast(_Function, register_jitable(forceinline=True, **_OPTIONS)(function))


def implements(generic: Callable[..., Any], field_type: type) -> Callable[[_Function], _Function]:
    """Make kernels run this function when they call `generic` with a `field_type` first.

    The choice is made while compiling. Passing functions as arguments would defeat the disk cache.
    """

    def register(function: _Function) -> _Function:
        def choose(*arguments: Any) -> Any:
            return function if getattr(arguments[0], "instance_class", None) is field_type else None

        overload(generic, jit_options=_OPTIONS | {"forceinline": True}, strict=False)(choose)
        return function

    return register
