"""The sizes past which input is refused."""

LINE_BYTES = 1 << 20
COLUMNS = 10_000
SLATE_ITEMS = 10_000
PARQUET_ROWS = 500_000_000
UNPACKED_BYTES = 4 << 30
# Logs compress 5 to 30 times. Past the allowance, a far higher ratio is not a log.
PACKING_RATIO = 200
PACKING_ALLOWANCE = 64 << 20
WORKBOOK_BYTES = 512 << 20
# Parquet's dictionaries and runs pack far tighter than gzip does.
PARQUET_RATIO = 1000
PARQUET_ALLOWANCE = 512 << 20
# JSON with this many distinct keys uses them as data, such as item ids, and not as columns.
JSON_KEYS = 1000
