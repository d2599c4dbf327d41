"""One fit: arrays and settings in, weights and curves out."""
