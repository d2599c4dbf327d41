"""A sweep's report: one HTML page, with its figures and tables."""
