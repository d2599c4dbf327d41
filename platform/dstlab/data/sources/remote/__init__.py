"""Data from NASA and NOAA, and the cache that keeps it."""
