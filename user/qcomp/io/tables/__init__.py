"""Text tables, the way people, spreadsheets and interpretation packages save them. docs/tables.md has the rules."""

from qcomp.io.tables.columns import Columns, read_columns
from qcomp.io.tables.horizon_table import read_horizon_table
from qcomp.io.tables.q_table import read_q_table

__all__ = ["Columns", "read_columns", "read_horizon_table", "read_q_table"]
