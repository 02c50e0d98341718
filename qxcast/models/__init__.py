"""Models: from a surface to a fit."""
