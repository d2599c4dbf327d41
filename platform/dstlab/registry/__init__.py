"""Package models for MLflow's registry, promote them, and load them again."""

import dstlab.tracking  # noqa: F401  # sets MLflow's environment before anything imports MLflow
