#!/bin/sh
# Process 1 of the virtual machine, until it hands over to the init that the test asked for.
set -eu
export PATH=/usr/sbin:/usr/bin
agent='/usr/bin/node /opt/siterun/test/vm/agent.js'

mount -t proc proc /proc
mount -t sysfs sysfs /sys
mount -t tmpfs -o mode=755 run /run
mkdir /dev/shm
mount -t tmpfs shm /dev/shm
ln -s /proc/self/fd /dev/fd
ln -s fd/0 /dev/stdin
ln -s fd/1 /dev/stdout
ln -s fd/2 /dev/stderr

hostname web1
echo web1 >/etc/hostname
printf '127.0.0.1 localhost web1\n' >/etc/hosts
: >/etc/resolv.conf

# Without swap, a job would stop at its memory limit even if nothing kept it out of swap.
fallocate -l 1G /swap
chmod 600 /swap
mkswap -q /swap
swapon /swap

case $1 in
  systemd)
    # The agent is a service, as Jenkins is. The image's web and database servers stay off.
    printf '[Unit]\nWants=dbus.service\nAfter=dbus.service\n[Service]\nExecStart=%s\n' "$agent" \
      >/etc/systemd/system/agent.service
    exec /lib/systemd/systemd --unit=agent.service
    ;;
  plain)
    mount -t cgroup2 cgroup2 /sys/fs/cgroup
    exec tini -- $agent
    ;;
  container)
    # As in a privileged container: every controller is on offer, but the root holds processes.
    mount -t cgroup2 cgroup2 /sys/fs/cgroup
    echo '+memory +cpu +pids' >/sys/fs/cgroup/cgroup.subtree_control
    mkdir /sys/fs/cgroup/container
    echo $$ >/sys/fs/cgroup/container/cgroup.procs
    umount /sys/fs/cgroup
    exec unshare --cgroup --mount --pid --fork --mount-proc \
      sh -c "mount -t cgroup2 cgroup2 /sys/fs/cgroup && exec tini -- $agent"
    ;;
esac
