"""The hourly table: its columns and targets, its periods, its physics, and a simulated one."""
