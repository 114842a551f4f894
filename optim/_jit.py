"""Decorators that compile kernels with Numba."""

import hashlib
import os
import re
import stat
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import SimpleNamespace
from typing import Any, cast

import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

# Most kernels work only on arrays that Python allocates, so they do not need Numba's runtime. With it, every call would
# count references to each array of the state, which costs more than the kernels' own work.
_OPTIONS = {"_nrt": False, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_IMPORT = re.compile(r"^from optim\.([\w.]+) import", re.MULTILINE)


class _WideningDispatcher(numba.core.registry.CPUDispatcher):  # type: ignore[misc]
    """A dispatcher that widens literal and narrow arguments, for which Numba would otherwise compile a kernel again."""

    def get_call_template(self, args: Any, kws: Any) -> Any:
        plain = map(numba.types.unliteral, args)
        widened = tuple(numba.int64 if isinstance(arg, numba.types.Integer) else arg for arg in plain)
        return super().get_call_template(widened, kws)


class _UnoptimisedLibrary(JITCodeLibrary):  # type: ignore[misc]
    """The code of a kernel that only other kernels call, which is optimised as a part of each entry that it is in.

    Numba would optimise it and emit its machine code first, and do both again in each caller, up to the entry.
    """

    codegen = SimpleNamespace(set_env=lambda *_: None)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


class _InnerCompiler(Compiler):  # type: ignore[misc]
    """Numba's compiler, with an `_UnoptimisedLibrary` as its output."""

    def compile_extra(self, func: Any) -> Any:
        self.state.library = _UnoptimisedLibrary(self.state.targetctx.codegen(), func.__qualname__)
        return super().compile_extra(func)


def _compiled[F: Callable[..., Any]](function: F, **changes: Any) -> F:
    options = {"nopython": True, "no_cpython_wrapper": True, **_OPTIONS, **changes}
    return cast(F, _WideningDispatcher(function, targetoptions=options, pipeline_class=_InnerCompiler))


def kernel[F: Callable[..., Any]](function: F) -> F:
    """Compile a function that only other kernels call."""
    return _compiled(function, forceinline=False)


def inlined[F: Callable[..., Any]](function: F) -> F:
    """Compile a small or frequently called kernel, and make LLVM inline it in its callers."""
    return _compiled(function, forceinline=True)


def vectorised[F: Callable[..., Any]](function: F) -> F:
    """Compile a kernel whose sums may be reordered, so that its loops can use the processor's vector instructions."""
    return _compiled(function, fastmath={"reassoc", "contract", "nsz", "nnan"})


def allocating[F: Callable[..., Any]](function: F) -> F:
    """Compile a kernel that makes arrays. Only an `allocating_entry`, or another such kernel, may call it."""
    return _compiled(function, _nrt=True)


@cache
def _sources(path: Path) -> set[Path]:
    """Return a module's file and those of all the modules of `optim` that it imports, directly or not."""
    modules = _IMPORT.findall(path.read_text(encoding="utf-8"))
    files = [Path(__file__).parent / f"{name.replace('.', '/')}.py" for name in modules]
    return {path}.union(*map(_sources, files))


def entry[F: Callable[..., Any]](function: F, **changes: Any) -> F:
    """Compile a kernel that Python calls, and cache it on disk."""
    # Numba notices changes to the function's own file only. The digest in the name covers the kernels that it calls.
    sources = sorted(path.read_bytes() for path in _sources(Path(function.__code__.co_filename)))
    function.__qualname__ += "_" + hashlib.sha256(b"".join(sources)).hexdigest()[:12]
    try:
        return cast(F, numba.njit(cache=True, **_OPTIONS | changes)(function))
    except RuntimeError:  # Numba can write neither beside the source nor in the user's home, as in many containers.
        numba.config.CACHE_DIR = _private_temporary_folder()
        return cast(F, numba.njit(cache=bool(numba.config.CACHE_DIR), **_OPTIONS | changes)(function))


def allocating_entry[F: Callable[..., Any]](function: F) -> F:
    """Compile an entry that makes arrays."""
    return entry(function, _nrt=True)


def cache_folder(entry: Any) -> Path | None:
    """Return the folder in which an entry is cached, or None if there is no writable one."""
    return Path(path) if (path := entry.stats.cache_path) else None


def is_cached(entry: Any) -> bool:
    """Return whether the cache has a compilation of an entry's present source."""
    return bool(cache_folder(entry) and entry._cache._cache_file._load_index())


def _private_temporary_folder() -> str:
    """Return a lasting folder among the temporary files, or "" unless only this user can write to it.

    Numba runs the code in its cache, so a folder that someone else has prepared must not be used.
    """
    try:
        folder = Path(tempfile.gettempdir(), f"cernita-kernels-{os.getuid()}")
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
    except (OSError, AttributeError):  # Windows has no `getuid`.
        return ""
    is_private = status.st_uid == os.getuid() and status.st_mode == stat.S_IFDIR | stat.S_IRWXU
    return str(folder) if is_private else ""
