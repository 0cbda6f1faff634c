"""The one reader of users' series and tables: CSV in any dialect, xlsx, Parquet, JSON and XML."""

from mosaik_flex.series.series import Series, read_series
from mosaik_flex.series.table import Table, read_table

__all__ = ["Series", "Table", "read_series", "read_table"]
