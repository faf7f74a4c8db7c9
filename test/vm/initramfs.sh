#!/bin/busybox sh
# The kernel's first program. It mounts the disks, and leaves the rest to boot.sh on the second.
set -eu
/bin/busybox --install -s /bin
mkdir -p /dev /lib/modules /new
mount -t devtmpfs dev /dev
mv /modules "/lib/modules/$(uname -r)"
depmod
modprobe -a virtio_pci virtio_blk virtio_console
mount -t ext4 /dev/vda /new
mkdir /new/opt/siterun
mount -t ext4 -o ro /dev/vdb /new/opt/siterun
mount --move /dev /new/dev
exec switch_root /new /bin/sh /opt/siterun/test/vm/boot.sh "$@"
