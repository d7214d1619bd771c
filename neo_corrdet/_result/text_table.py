"""The short tables that results show of themselves."""

from collections.abc import Iterable, Mapping
from typing import Any

N_ROWS = 8


def as_text(table: Mapping[str, Any], rows: Iterable[int], n_in_all: int) -> str:
    """Return these rows, each on a new line below the columns' names; nothing if there are none."""
    rows = list(rows)
    columns = [[name, *(_cell(values[row]) for row in rows)] for name, values in table.items()]
    aligned = [[cell.rjust(max(map(len, column))) for cell in column] for column in columns]
    lines = ["  ".join(cells) for cells in zip(*aligned, strict=True)] if rows else []
    if n_in_all > len(rows):
        lines.append(f"and {n_in_all - len(rows):,} more; to_dataframe() has all")
    return "".join(f"\n{line}" for line in lines)


def _cell(value: Any) -> str:
    if not isinstance(value, float):
        return str(value)
    return f"{value:.3g}" if abs(value) < 1000 else f"{value:.0f}"
