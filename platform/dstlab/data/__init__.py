"""Files to one hourly table, and from there to features, folds and sequences."""
