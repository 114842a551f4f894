"""How kernels are compiled."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, cast

import numba

# Kernels only work on arrays made in Python, so they can do without Numba's runtime. With it, every call would
# count references to each array of the state, which costs more than the kernels' own work.
_OPTIONS = {"_nrt": False, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


class _OneVersion(numba.core.registry.CPUDispatcher):  # type: ignore[misc]
    """Widens literal and narrow arguments, for which Numba would otherwise compile a kernel again."""

    def get_call_template(self, args: Any, kws: Any) -> Any:
        plain = map(numba.types.unliteral, args)
        widened = tuple(numba.int64 if isinstance(arg, numba.types.Integer) else arg for arg in plain)
        return super().get_call_template(widened, kws)


def _compiled[F: Callable[..., Any]](function: F, forceinline: bool) -> F:
    options = {"nopython": True, "no_cpython_wrapper": True, "forceinline": forceinline, **_OPTIONS}
    return cast(F, _OneVersion(function, targetoptions=options))


def kernel[F: Callable[..., Any]](function: F) -> F:
    """Compile a function that only other kernels call."""
    return _compiled(function, forceinline=False)


def inlined[F: Callable[..., Any]](function: F) -> F:
    """Compile a small or hot kernel into its callers."""
    return _compiled(function, forceinline=True)


def merged[F: Callable[..., Any]](function: F) -> F:
    """Paste a large kernel into its only caller, which saves compiling it twice."""
    return cast(F, numba.njit(inline="always", **_OPTIONS)(function))


def entry[F: Callable[..., Any]](function: F) -> F:
    """Compile a kernel that Python calls, and cache it on disk."""
    # Numba notices changes to the function's own file only. The digest in the name covers the kernels it calls.
    sources = [Path(__file__), *sorted(Path(function.__code__.co_filename).parent.glob("*.py"))]
    kernels = [text for text in map(Path.read_bytes, sources) if b"_jit" in text or b"numba" in text]
    function.__qualname__ += "_" + hashlib.sha256(b"".join(kernels)).hexdigest()[:12]
    return cast(F, numba.njit(cache=True, **_OPTIONS)(function))
