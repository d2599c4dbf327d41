"""A user's own code: importing it, and keeping track of its source."""
