"""The estimators of the thesis and of the three papers."""
