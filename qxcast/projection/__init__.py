"""Projection: from a fit to future rates, central and simulated."""
