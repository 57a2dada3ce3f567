"""Tables as people save them: any container, encoding and dialect, with a header somewhere."""

from twin.demand.tables.files import read_tables
from twin.demand.tables.numbers import is_numeric, read_numbers
from twin.demand.tables.table import Column, Table, stack

__all__ = ["Column", "Table", "is_numeric", "read_numbers", "read_tables", "stack"]
