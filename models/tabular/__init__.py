"""The one reader of users' tables: CSV and its relatives, xlsx, or a pandas frame.

table = read_table("cases.csv").where("iso3", "IDN")
years, cases = table.times("year").values, table.numbers("cases")
"""

from models.tabular.reader import from_frame, read_table
from models.tabular.table import DataTable
from models.tabular.times import Times

__all__ = ["DataTable", "Times", "from_frame", "read_table"]
