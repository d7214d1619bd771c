"""Libraries that only some functions need."""

import importlib
from typing import Any


def optional(library: str, function: str) -> Any:
    try:
        return importlib.import_module(library)
    except ImportError as error:
        package = library.partition(".")[0]
        raise ImportError(
            f"{function}() needs {package}, which is not installed. Run: pip install {package}"
        ) from error
