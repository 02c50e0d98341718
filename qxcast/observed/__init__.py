"""What can be read off the data without a model."""
