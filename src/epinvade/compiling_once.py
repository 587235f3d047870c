"""Sparing Numba the machine code of functions that only other compiled functions call.

Numba optimises and assembles every function together with all that it calls, so a step that
lies five calls deep is compiled five times. Here inner functions stop at LLVM's intermediate
form, and are optimised once, inside their kernel. The machine code is as fast either way.

This leans on Numba's internals, so it is used only with the versions that the tests have seen.
"""

from typing import Any

import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

_TESTED_VERSIONS = {(0, 68)}


class _NeverLoaded:
    """Stands in for the code generator when Numba would load the function into the process."""

    def __init__(self, codegen: Any) -> None:
        self._codegen = codegen

    def set_env(self, *_: Any) -> None:
        """A function that is never loaded has no environment to point at."""

    def __getattr__(self, name: str) -> Any:
        return getattr(self._codegen, name)


class _LinkOnlyLibrary(JITCodeLibrary):  # type: ignore[misc]
    @property
    def codegen(self) -> Any:
        return _NeverLoaded(self._codegen)

    def get_pointer_to_function(self, name: str) -> int:
        return 0

    def _optimize_final_module(self) -> None:
        """The kernel that links this in is optimised as a whole."""

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _LinkOnlyCompiler(Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _LinkOnlyLibrary(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


LINK_ONLY: dict[str, Any] = (
    {"pipeline_class": _LinkOnlyCompiler} if numba.version_info.short in _TESTED_VERSIONS else {}
)
"""Options for `numba.njit`."""
