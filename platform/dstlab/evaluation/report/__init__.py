"""A sweep's report: findings in, one HTML page and its figures and tables out."""
