"""What predicts: ensembles of trained networks, and the files that hold them."""
