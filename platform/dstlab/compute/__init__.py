"""Where fits run: the cores and memory that we are given, Ray, Slurm and autoscalers."""
