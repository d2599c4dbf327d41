#!/usr/bin/env bash
# One dstlab sweep over all the nodes of a Slurm job. Its arguments are those of `dstlab sweep`:
#
#   sbatch --nodes 4 --cpus-per-task 32 --time 4:00:00 sweep.sbatch auto --data omni/
#
# Submit it where `dstlab` is on the PATH, or load your environment below.

#SBATCH --job-name=dstlab
#SBATCH --ntasks-per-node=1
#SBATCH --no-kill
#SBATCH --requeue
#SBATCH --open-mode=append
#SBATCH --signal=B:USR1@120

most_requeues=10

# USR1 comes two minutes before the time limit. Slurm sends a TERM to the sweep itself.
late=false
trap 'late=true; kill -TERM "$sweep"' USR1
trap : TERM

dstlab sweep --ray-address slurm "$@" &
sweep=$!
while kill -0 "$sweep" 2>/dev/null; do wait "$sweep"; done # a trap cuts a wait short
wait "$sweep"
status=$?

if $late && ((status != 0 && ${SLURM_RESTART_COUNT:-0} < most_requeues)); then
  echo "The time limit is near, so the job goes back into the queue." >&2
  scontrol requeue "$SLURM_JOB_ID"
fi
exit "$status"
