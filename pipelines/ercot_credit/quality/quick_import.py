"""Imports Great Expectations in half the time, by standing in for packages that we never use."""

import gc
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from types import ModuleType
from typing import Any

UNUSED = ("altair", "scipy.stats")


class _StandIn(ModuleType):
    """Stands in for a library, which it imports at first use."""

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        self.withdraw()
        return getattr(import_module(self.__name__), name)

    def withdraw(self) -> None:
        if sys.modules.get(self.__name__) is self:
            del sys.modules[self.__name__]


@contextmanager
def _quick_import() -> Iterator[None]:
    """Charts, statistics and garbage collection are half the import's time, and none is needed."""
    stand_ins = [_StandIn(name) for name in UNUSED if name not in sys.modules]
    sys.modules.update({module.__name__: module for module in stand_ins})
    was_collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        for module in stand_ins:
            module.withdraw()
        gc.freeze()  # Or the first collection would walk all that was just imported.
        if was_collecting:
            gc.enable()


@cache
def great_expectations() -> Any:
    os.environ["GX_ANALYTICS_ENABLED"] = "false"
    with _quick_import(), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import great_expectations as library

    return library
