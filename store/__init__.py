"""The database: its tables, the few queries on them, and results as bytes. Internal."""
