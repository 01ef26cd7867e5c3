"""Running blocks on threads."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

_FEWEST_FOR_THREADS = 4  # blocks; with fewer, waking the threads costs more than they save
_MOST_THREADS = 8


class _SerialBlas:
    """Holds BLAS to one thread while any fit of several blocks, or adapter, is at work.

    Their products are thin, and BLAS's own threads slow them down severalfold. They also
    spin after a call, on the cores that ours need. The setting belongs to the process, so the last
    to leave restores it.
    """

    def __init__(self) -> None:
        self.lock, self.users = threading.Lock(), 0
        self.controller: Any = None

    def __enter__(self) -> None:
        with self.lock:
            if not self.users:
                self.controller = self.controller or ThreadpoolController()
                self.limit = self.controller.limit(limits=1, user_api="blas")
            self.users += 1

    def __exit__(self, *_: object) -> None:
        with self.lock:
            self.users -= 1
            if not self.users:
                self.limit.restore_original_limits()


SERIAL_BLAS = _SerialBlas()


def thread_count() -> int:
    """``VECGEE_NUM_THREADS``, else ``OMP_NUM_THREADS`` (which joblib sets), else the cores."""
    for name in ("VECGEE_NUM_THREADS", "OMP_NUM_THREADS"):
        if os.environ.get(name, "").isdigit():
            return max(1, int(os.environ[name]))
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, _MOST_THREADS)


def in_threads(function: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
    """``function`` of each item, in order, under the caller's floating-point settings."""
    if len(items) < 2:
        return [function(item) for item in items]
    threads = thread_count() if len(items) >= _FEWEST_FOR_THREADS else 1
    with SERIAL_BLAS:
        if threads == 1:
            return [function(item) for item in items]
        with ThreadPoolExecutor(threads) as pool:
            return list(pool.map(partial(with_errstate, np.geterr(), function), items))


def with_errstate(settings: Any, function: Callable[[Any], Any], item: Any) -> Any:
    """NumPy's error settings belong to a thread, so a worker has to be given them."""
    with np.errstate(**settings):
        return function(item)
