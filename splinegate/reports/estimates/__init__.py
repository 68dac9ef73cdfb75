"""The plots and tables of the estimation commands. Each function fills a page."""
