#!/usr/bin/env bash
# Builds an unmodified Debian Linux guest from Debian's packages.
# Usage: build.sh OUT_DIR   (needs apt, cpio, e2fsprogs)
# Writes OUT_DIR/vmlinuz, initrd.cpio and disk.img. With "selftest" on the kernel
# command line the guest drives virtio block and console, then powers off;
# without it the guest opens a shell.
set -euo pipefail
here=$(cd "$(dirname "$0")" && pwd)
mkdir -p "$1"
out=$(cd "$1" && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
chmod 777 "$work"
cd "$work"

kernel=$(apt-cache depends linux-image-cloud-amd64 | awk '/Depends: linux-image/ { print $2 }')
apt-get download -qq "$kernel" busybox-static
for deb in *.deb; do dpkg-deb -x "$deb" packages; done
cp packages/boot/vmlinuz-* "$out/vmlinuz"

mkdir -p root/{bin,dev,proc,sys,mnt,modules}
find packages -type f -name busybox -path '*bin/*' -exec cp {} root/bin/ \;
# In the order in which init must load them.
printf '%s\n' virtio_ring virtio virtio_mmio virtio_pci_legacy_dev virtio_pci_modern_dev virtio_pci \
  virtio_blk virtio_console >root/modules/order
while read -r module; do
  find packages -name "$module.ko" -exec cp {} root/modules/ \;
done <root/modules/order
install -m 755 "$here/init" root/init
(cd root && find . | cpio --quiet -o -H newc) >"$out/initrd.cpio"

mkdir disk
seq 1 200000 >disk/numbers.txt
rm -f "$out/disk.img"
mke2fs -q -t ext4 -d disk "$out/disk.img" 16M >/dev/null
