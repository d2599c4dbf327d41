"""What is stored about a sweep: in the workspace, and in MLflow."""
