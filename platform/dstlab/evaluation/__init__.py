"""Scores, and how they are shown as text, tables and figures."""
