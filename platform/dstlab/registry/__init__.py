"""Package models for MLflow's registry, promote them, and load them again."""
