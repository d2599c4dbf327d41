"""Copy sweeps to MLflow, where people browse them, and read them back from there."""
