"""How the package's loops are compiled: the decorators, and numba's options in one place."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache
from numba.core.compiler import Compiler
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
_OTHER_SOURCES = ("geometry/locating.py", "geometry/meshes/ordering.py", "geometry/meshes/sides.py")
"""The files outside ``kernels`` whose functions or constants are compiled in."""


class _AnnouncingCompiler(Compiler):  # type: ignore[misc]
    """numba's own compiler, which first tells the user why they wait. A kernel found on disk needs none."""

    def compile_extra(self, function: Any) -> Any:
        _announce()
        return super().compile_extra(function)


class _CheckedCache(FunctionCache):  # type: ignore[misc]
    """numba's cache on disk, which keeps the code for each kind of processor apart, with two more checks."""

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        # numba itself notices a change only in the file of the kernel, and not in those of what it calls.
        return *super()._index_key(signature, codegen), _sources_digest()

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # a damaged or foreign file can fail in any way while it is unpickled
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):  # a full disk only means compiling again next time
            super().save_overload(signature, compiled)


@cache
def _sources_digest() -> str:
    """Return a digest of the source of all compiled code."""
    package = Path(__file__).parents[1]
    files = [
        *sorted(package.glob("kernels/**/*.py")),
        *(package / name for name in _OTHER_SOURCES),
        Path(__file__),
    ]
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()


@cache  # once in each process
def _announce() -> None:
    notify("compiling for this machine, which takes some seconds and is kept for next time")


def kernel(function: _Function) -> _Function:
    """Compile a function that Python calls. It is serial and frees the GIL: dask supplies the threads."""
    jit = numba.njit(nogil=True, no_cfunc_wrapper=True, pipeline_class=_AnnouncingCompiler, **_OPTIONS)
    compiled = jit(function)
    # If no folder at all can be written, each process compiles for itself.
    with suppress(RuntimeError):
        compiled._cache = _CheckedCache(function)
    return cast(_Function, compiled)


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
