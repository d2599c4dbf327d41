"""The table: its columns and targets, its steps and periods, its physics, and a simulated one."""
