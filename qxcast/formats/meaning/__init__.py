"""What a table's values are: their measure and series, and the single ages and years that they belong to."""
