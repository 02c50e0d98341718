"""Diagnostics: whether a fit's residuals behave as its model assumes."""
