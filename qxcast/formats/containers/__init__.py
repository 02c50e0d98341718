"""From a file's bytes to sheets of cells: archives, delimited text, workbooks and Parquet."""
