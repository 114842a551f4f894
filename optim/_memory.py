"""Returns freed memory to the operating system."""

import ctypes
import sys


def release_freed_memory() -> None:
    """Return freed memory to the system, if the C library is glibc.

    glibc keeps what a thread has freed in that thread's arena, so the caller's later allocations would add to it.
    """
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(ctypes.c_size_t(0))
