"""Long loops report here; the command line listens and draws bars."""

from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

Item = TypeVar("Item")

# Each is called with the label, the number done and the total.
listeners: list[Callable[[str, int, int], None]] = []


def tracked(items: Sequence[Item], label: str) -> Iterator[Item]:
    """Iterate, telling the listeners how far the work is."""
    for done in range(len(items) + 1):
        for listener in listeners:
            listener(label, done, len(items))
        if done < len(items):
            yield items[done]
