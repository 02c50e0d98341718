"""Files: from what people have to a dataset, and from a table to what their systems take."""
