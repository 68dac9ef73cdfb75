"""The sources' examples and tables, and the code that computes them again."""
