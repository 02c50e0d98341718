"""What actuaries read from a projection. Each read is a value: its options, and a `read` method."""
