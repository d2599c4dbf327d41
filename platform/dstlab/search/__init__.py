"""Run a sweep's trials on Ray Tune and Optuna, and choose its models."""
