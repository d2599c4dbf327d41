"""What a sweep is asked to do. docs/spec.md explains each key."""
