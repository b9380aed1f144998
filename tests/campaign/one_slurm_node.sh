#!/usr/bin/env bash
# Runs a command beside a Slurm cluster of one node, whose files are in the present folder.
# Start it in new network and process namespaces: the daemons then see only loopback, and end with the command.
set -euo pipefail

ip link set lo up
ip address add 127.0.0.2/8 dev lo  # Slurm resolves no address on a host that has only 127.0.0.1.

mkdir state spool
head -c 128 /dev/urandom >munge.key
chmod 600 munge.key
munged --force --key-file="$PWD/munge.key" --socket="$PWD/munge.socket" \
    --pid-file="$PWD/munge.pid" --log-file="$PWD/munge.log" --seed-file="$PWD/munge.seed"

export SLURM_CONF=$PWD/slurm.conf
cat >"$SLURM_CONF" <<END
ClusterName=test
SlurmctldHost=$(hostname -s)(127.0.0.1)
AuthInfo=socket=$PWD/munge.socket
StateSaveLocation=$PWD/state
SlurmdSpoolDir=$PWD/spool
SlurmctldPidFile=$PWD/slurmctld.pid
SlurmdPidFile=$PWD/slurmd.pid
SlurmctldLogFile=$PWD/slurmctld.log
SlurmdLogFile=$PWD/slurmd.log
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SlurmdParameters=config_overrides
NodeName=$(hostname -s) NodeAddr=127.0.0.1 CPUs=8 RealMemory=40000 State=UNKNOWN
PartitionName=compute Nodes=ALL Default=YES State=UP
END
slurmctld
slurmd

"$@"
squeue --noheader --states=all --format=%T >jobs.txt
