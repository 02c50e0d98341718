"""Experience studies: a portfolio's deaths against a reference, and the basis that follows. See docs/studies.md."""
