"""Parallel loops over work that releases the interpreter's lock."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import islice
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


def in_threads(
    work: Callable[[Item], Result], items: Sequence[Item], threads: int
) -> Iterator[Result]:
    """``map``, in order, with only a few results waiting at any time."""
    if threads <= 1:
        yield from map(work, items)
        return
    with ThreadPoolExecutor(threads) as pool:
        for start in range(0, len(items), 8 * threads):
            yield from pool.map(work, items[start : start + 8 * threads])


def read_ahead(items: Iterable[Item], batch: int = 4) -> Iterator[Item]:
    """The same items, while a second thread fetches the next ``batch`` of them."""
    source = iter(items)

    def fetch() -> list[Item]:
        return list(islice(source, batch))

    with ThreadPoolExecutor(1) as pool:
        coming = pool.submit(fetch)
        while ready := coming.result():
            coming = pool.submit(fetch)
            yield from ready
