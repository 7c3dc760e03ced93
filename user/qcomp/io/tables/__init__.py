"""Text tables, the way people, spreadsheets and interpretation packages save them. docs/tables.md has the rules."""

from typing import NamedTuple

from qcomp.core.aliases import Floats, Indices
from qcomp.io.tables.columns import Columns, read_columns
from qcomp.io.tables.horizon_table import read_horizon_table
from qcomp.io.tables.q_table import read_q_table

__all__ = ["Columns", "read_columns", "read_horizon_table", "read_q_table"]


class Table(NamedTuple):
    keys: Floats
    values: Floats
    lines: Indices
    unit: float | None


def read_table(path: str, columns: tuple[str, str]) -> Table:
    """Two columns, sorted by the first."""
    table = read_columns(path, columns[:1], columns[1:]).sorted_by(columns[0])
    return Table(table[columns[0]], table[columns[1]], table.lines, table.units["time"])
