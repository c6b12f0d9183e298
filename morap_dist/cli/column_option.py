"""The former home of the --column option."""

from morap_dist.cli.options import ColumnOption, parse_columns

__all__ = ["ColumnOption", "parse_columns"]
