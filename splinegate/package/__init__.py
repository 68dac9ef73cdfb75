"""The files that a user takes away: a core with its datasheets and bench, or coefficients to load into one."""
