#!/bin/sh
# Process 1 of a throwaway host, in new mount, PID, network, UTS, IPC and cgroup namespaces.
# Everything written lands on a layer that goes with them; the image stays as it is.
set -eu
layers=$1 scratch=$2 project=$3 storage=$4 init=$5 shared=$6 name=$7
shift 7 # what remains: the cgroup v1 hierarchies to mount, or "v2", or nothing

[ "$storage" = disk ] || mount -t tmpfs -o mode=700 scratch "$scratch"
root=$scratch/root
mkdir -m 755 "$scratch/upper" "$scratch/work" "$root"
mount -t overlay -o "lowerdir=$layers,upperdir=$scratch/upper,workdir=$scratch/work" host "$root"
cd "$root"

# Sites and state live on an ordinary file system, as they do on a server.
for folder in var/www srv tmp run; do
  mkdir -p -m 755 "$scratch/plain/$folder" "$folder"
  mount --bind "$scratch/plain/$folder" "$folder"
done
chmod 1777 tmp
mkdir -p opt/siterun
mount --bind -o ro "$project" opt/siterun

# A folder that another host has too, as if it were on a file server.
if [ -n "$shared" ]; then
  mkdir -p mnt/shared
  mount --bind "$shared" mnt/shared
fi

mount -t proc proc proc
mount --bind -o ro proc/sys proc/sys
mount -t sysfs -o ro sysfs sys
mount -t tmpfs -o mode=755 dev dev
for device in null zero full random urandom tty; do
  touch "dev/$device"
  mount --bind "/dev/$device" "dev/$device"
done
mkdir dev/pts dev/shm
mount -t devpts -o newinstance,ptmxmode=666 devpts dev/pts
mount -t tmpfs shm dev/shm
ln -s pts/ptmx dev/ptmx
ln -s /proc/self/fd dev/fd
ln -s fd/0 dev/stdin
ln -s fd/1 dev/stdout
ln -s fd/2 dev/stderr

if [ "${1-}" = v2 ]; then
  mount -t cgroup2 cgroup2 sys/fs/cgroup
elif [ $# -gt 0 ]; then
  mount -t tmpfs -o mode=755 cgroup sys/fs/cgroup
  for hierarchy; do
    mkdir "sys/fs/cgroup/$hierarchy"
    mount -t cgroup -o "$hierarchy" cgroup "sys/fs/cgroup/$hierarchy"
  done
fi

mkdir .machine
pivot_root . .machine
cd /
PATH=/usr/sbin:/usr/bin
hash -r
umount -l /.machine
rmdir /.machine

hostname "$name"
echo "$name" >/etc/hostname
echo "127.0.0.1 localhost $name" >/etc/hosts
: >/etc/resolv.conf
ip link set lo up
echo up

if [ "$init" = systemd ]; then
  printf '[Unit]\nDefaultDependencies=no\n' >/etc/systemd/system/throwaway.target
  exec env -i container=siterun /lib/systemd/systemd --unit=throwaway.target >/dev/null 2>&1
fi
# The host ends when whoever started it closes this input, or dies.
exec tini -- cat >/dev/null
