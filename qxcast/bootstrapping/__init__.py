"""Bootstraps: from a fit to the uncertainty of its parameters."""
