"""Run the fits of a sweep on Ray Tune: on this machine, on a cluster, or in a Slurm job."""
