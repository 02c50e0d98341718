"""Where an export keeps what it says of itself. The writer and the reader share these names."""

ABOUT_SHEET = "about"
ABOUT_HEADER = ("item", "value")
PARQUET_KEY = "qxcast"
MEASURE_COLUMN = "measure"
"""Of a wide export with several columns of values: it names the one that a row is of."""
