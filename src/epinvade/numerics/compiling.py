"""How kernels are compiled: once for an installation, without the GIL."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba

from epinvade.numerics.kernel_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

_TESTED_VERSIONS = ("0.68.",)
"""The releases of Numba whose internals `compiling_once` has been tested with."""


def _shorter_compilation() -> tuple[dict[str, Any], dict[str, Any]]:
    """Options of `numba.njit`, for inner functions and for kernels that do not allocate."""
    if numba.__version__.startswith(_TESTED_VERSIONS):
        with suppress(ImportError):
            from epinvade.numerics.compiling_once import KernelCompiler, LinkOnlyCompiler

            return {"pipeline_class": LinkOnlyCompiler}, {"pipeline_class": KernelCompiler}
    return {}, {}


_LINK_ONLY, _WHOLE_KERNEL = _shorter_compilation()
# Without Numba's runtime nothing is reference-counted, so passing tuples of arrays and taking
# slices costs nothing. The price is that such code cannot allocate: Python hands it every array.
_BARE: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}, "_nrt": False}
_INNER: dict[str, Any] = {
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
    **_BARE,
    **_LINK_ONLY,
}


def inlined(function: Function) -> Function:
    """A small step of a kernel, copied into its callers. It cannot allocate."""
    return cast(Function, numba.njit(forceinline=True, **_INNER)(function))


def subroutine(function: Function) -> Function:
    """A larger step of a kernel, called only from compiled code. It cannot allocate."""
    # Unless it is said, Numba takes `forceinline` from whichever caller it compiles first.
    return cast(Function, numba.njit(forceinline=False, **_INNER)(function))


def kernel(function: Function) -> Function:
    """A compiled function that Python calls. It cannot allocate."""
    return _entry_point(function, _BARE | _WHOLE_KERNEL)


def allocating_kernel(function: Function) -> Function:
    """A compiled function that Python calls, and that may make arrays."""
    return _entry_point(function, {"error_model": "numpy"})


def _entry_point(function: Function, options: dict[str, Any]) -> Function:
    dispatcher = numba.njit(nogil=True, no_cfunc_wrapper=True, **options)(function)
    if hasattr(dispatcher, "_cache"):
        dispatcher._cache = KernelCache(dispatcher)
    return cast(Function, dispatcher)
