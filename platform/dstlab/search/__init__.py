"""Decide which fits a sweep trains next, and what their results mean.

This package knows nothing of Ray or MLflow.
"""
