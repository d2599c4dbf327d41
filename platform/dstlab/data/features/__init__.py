"""What networks read: the task, inputs with their gaps filled, folds and sequences."""
