"""What a sweep is asked to do. The docstrings of its keys go into the manual."""
