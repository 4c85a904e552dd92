"""The one way to put off an import, so that `--help`, `show` and a DAG file start quickly.

    with deferred():
        import polars as pl
        from ercot_credit.store import loading

Each name is imported when one of its attributes is first read, so the block is for modules.
`importlib.util.LazyLoader` would not do: it imports parent packages, and is not thread-safe.
"""

import builtins
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from threading import RLock
from types import SimpleNamespace
from typing import Any

_LOCK = RLock()


class _Deferred:
    def __init__(self, module: str, name: str | None = None) -> None:
        self._module, self._name = module, name
        self._real: Any = None

    def _load(self) -> Any:
        if self._real is None:
            found = __import__(self._module, fromlist=[self._name] if self._name else [])
            self._real = getattr(found, self._name) if self._name else found
        return self._real

    def __getattr__(self, attribute: str) -> Any:
        return getattr(self._load(), attribute)


@contextmanager
def deferred() -> Iterator[None]:
    """Nothing is imported within the block, and other modules' imports go on as usual."""
    importer = sys._getframe(2).f_globals
    with _LOCK:
        real = builtins.__import__

        def put_off(module: str, *context: Any, **named: Any) -> Any:
            if not context or context[0] is not importer:
                return real(module, *context, **named)
            names: Sequence[str] = context[2] or ()
            parts = {name: _Deferred(module, name) for name in names}
            return SimpleNamespace(**parts) if names else _Deferred(module)

        builtins.__import__ = put_off  # type: ignore[assignment]
        try:
            yield
        finally:
            builtins.__import__ = real


def exports(namespace: dict[str, Any]) -> tuple[list[str], Callable[[str], Any]]:
    """A package's `__all__` and `__getattr__`, which give its deferred names as the real things."""
    names = [name for name, value in namespace.items() if isinstance(value, _Deferred)]
    waiting = {name: namespace.pop(name) for name in names}

    def find(name: str) -> Any:
        if name not in waiting:
            raise AttributeError(f"module {namespace['__name__']!r} has no attribute {name!r}")
        return waiting[name]._load()

    return names, find
