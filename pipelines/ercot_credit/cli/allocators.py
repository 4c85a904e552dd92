"""Tells a process's allocators to keep freed memory for a while.

An ingest takes and frees blocks of many MB all the time. By default each goes back to the system,
which must map and clear its pages again.
"""

import ctypes
import os
import resource
import sys

_MB = 2**20
_M_TRIM_THRESHOLD, _M_TOP_PAD, _M_MMAP_THRESHOLD = -1, -2, -3  # From glibc's malloc.h.


def reuse_freed_memory() -> None:
    """Only at the start of a process of our own: polars reads its setting as it is imported."""
    if "polars" in sys.modules or sys.platform != "linux":
        return
    caps = (resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA))
    if any(cap != resource.RLIM_INFINITY for cap in caps):
        return  # What is kept in reserve would count against the cap.
    os.environ.setdefault("_RJEM_MALLOC_CONF", "dirty_decay_ms:5000")
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        mallopt(_M_MMAP_THRESHOLD, 32 * _MB)
        mallopt(_M_TRIM_THRESHOLD, 256 * _MB)
        mallopt(_M_TOP_PAD, 64 * _MB)
