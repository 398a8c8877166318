"""A mapping of bounded size, for state that is kept per link or device."""

from collections import OrderedDict
from typing import Any, Self, TypeVar

K = TypeVar("K")
V = TypeVar("V")


class LruCache(OrderedDict[K, V]):
    """Holds at most `max_size` entries, and evicts the one that was assigned least recently. Iterates oldest first.

    Only assignment counts as use. In `cachetools.LRUCache` a read does too, even through `values()`, so that merely
    reporting on the links would change which of them is evicted.
    """

    def __init__(self, max_size: int) -> None:
        super().__init__()
        self.max_size = max_size

    def __setitem__(self, key: K, value: V) -> None:
        super().__setitem__(key, value)
        self.move_to_end(key)
        if len(self) > self.max_size:
            self.popitem(last=False)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.max_size,), None, None, iter(self.items())

    def copy(self) -> Self:
        duplicate = type(self)(self.max_size)
        duplicate.update(self)
        return duplicate
