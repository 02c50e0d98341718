"""Where the table lies in a sheet, and which of its columns are labels and which are values."""
