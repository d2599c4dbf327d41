"""Code that is stored inside models, and runs wherever they are served."""
