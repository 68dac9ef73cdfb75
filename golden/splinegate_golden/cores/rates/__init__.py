"""The cores that change a sample rate."""
