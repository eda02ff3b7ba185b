#!/bin/bash
# One analysis over as many time slots as it needs:
#
#     sbatch runs/slurm.sh INPUT PREFIX [options of mcmcphy run]
#
# Five minutes before a slot ends, SLURM signals this script. The job checkpoints, goes back into the queue, and
# resumes in its next slot. After preemption or a node's failure SLURM requeues it, and it resumes all the same.
# Load your MPI module and activate mcmcphy's environment before you submit.
#
#SBATCH --job-name=mcmcphy
#SBATCH --ntasks=2
#SBATCH --cpus-per-task=1
#SBATCH --mem-per-cpu=4G
#SBATCH --time=12:00:00
#SBATCH --signal=B:USR1@300
#SBATCH --requeue
#SBATCH --open-mode=append

set -u
input=${1:?give the alignment} prefix=${2:?give the output prefix}
prefix=${prefix%.h5}
shift 2

if [[ -e $prefix.h5 ]]; then
    task=(resume "$prefix.h5")
else
    task=(run "$input" -o "$prefix.h5" "$@")
fi

slot_is_ending=false
trap 'slot_is_ending=true; scancel --signal=USR1 "$SLURM_JOB_ID"' USR1

# A job that was submitted from inside another's step inherits that step's cores and MPI contacts.
unset "${!SLURM_CPU_BIND@}" PMI_{FD,JOBID,RANK,SIZE} PMIX_{NAMESPACE,RANK} "${!PMIX_SERVER_URI@}"

# srun must offer what the MPI library needs. Where neither you nor the site has chosen, go by the library's mpirun.
if [[ -z ${SLURM_MPI_TYPE:-} ]] && scontrol show config | grep -Eq '^MpiDefault *= *(none|\(null\))'; then
    case $(mpirun --version 2>/dev/null) in
        *"Open MPI"* | *OpenRTE*) wanted=pmix ;;
        *HYDRA*) wanted=pmi2 ;;
        *) wanted=none ;;
    esac
    srun --mpi=list 2>&1 | grep -qw $wanted && export SLURM_MPI_TYPE=$wanted
fi

# In the background, or the trap would wait for it.
srun --kill-on-bad-exit --cpus-per-task="${SLURM_CPUS_PER_TASK:-1}" mcmcphy "${task[@]}" &
step=$!
wait $step
status=$?
if $slot_is_ending; then
    trap '' USR1
    wait $step
    status=$?
    ((status == 0)) || exec scontrol requeue "$SLURM_JOB_ID"
fi
exit $status
