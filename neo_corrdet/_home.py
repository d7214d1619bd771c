"""Where a public class is at home."""

from collections.abc import Callable
from typing import TypeVar

Class = TypeVar("Class", bound=type)


def public_in(module: str) -> Callable[[Class], Class]:
    """Let help and pickles name the public module, so that the private one is free to move."""

    def move(cls: Class) -> Class:
        cls.__module__ = module
        return cls

    return move
