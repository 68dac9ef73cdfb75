"""The cores that estimate knots from a window of samples: fir, approximator and extrapolator."""
