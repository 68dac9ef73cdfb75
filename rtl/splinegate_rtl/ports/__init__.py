"""An exported module's ports, and what stands between them and the core."""
