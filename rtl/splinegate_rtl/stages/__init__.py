"""A component for each stage of a design."""
