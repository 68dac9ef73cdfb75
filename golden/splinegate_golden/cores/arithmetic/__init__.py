"""Number formats, and exact arithmetic on arrays."""
