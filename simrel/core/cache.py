"""A cache that stays within a number of bytes."""

from collections.abc import Hashable
from typing import Generic, TypeVar

T = TypeVar("T")


class BoundedCache(Generic[T]):
    """Forgets its oldest entries when it is full."""

    def __init__(self, megabytes: float) -> None:
        self._room = megabytes * 1e6
        self._entries: dict[Hashable, tuple[T, int]] = {}

    def __len__(self) -> int:
        return len(self._entries)

    def get(self, key: Hashable) -> T | None:
        entry = self._entries.get(key)
        return None if entry is None else entry[0]

    def clear(self) -> None:
        self._room += sum(size_bytes for _, size_bytes in self._entries.values())
        self._entries.clear()

    def keep(self, key: Hashable, value: T, size_bytes: int) -> T:
        size_bytes += 300  # Python's own overhead
        self._room -= size_bytes
        while self._room < 0 and self._entries:
            self._room += self._entries.pop(next(iter(self._entries)))[1]
        self._entries[key] = value, size_bytes
        return value
