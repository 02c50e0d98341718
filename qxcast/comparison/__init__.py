"""Two projections side by side: their settings, their rates, what that does to prices, and the order of the sexes."""
