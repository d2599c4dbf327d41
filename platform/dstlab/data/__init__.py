"""From files to what a network reads: the sources, the table, and the features."""
