"""Valuation: from policies and projections to present values and their distribution."""
