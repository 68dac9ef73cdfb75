"""Hermite splines whose parameters are their values at the knots, and fits of them."""
