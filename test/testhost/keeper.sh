#!/bin/bash
# Usage: keeper.sh LAYERS NAME ADDRESS memory|disk
#
# Holds one host's mounts and network, from inside new namespaces. Prints the
# host's cgroup, then waits. When its input closes, as it does however the test
# ends, it ends the host's processes; the mounts go with the namespace.
set -euo pipefail
layers=$1 name=$2 address=$3 medium=$4

hierarchy=$(findmnt --noheadings --first-only --types cgroup2 --output TARGET) || {
	echo "the test host needs cgroup v2, which is not mounted" >&2
	exit 1
}
# Hosts that shared a cgroup would stop each other's services.
cgroup=$(mktemp -d "$hierarchy$(sed -n 's/^0:://p' /proc/self/cgroup)/uwpolicy-test.XXXXXX")
disk=

clean_up() {
	echo 1 >"$cgroup/cgroup.kill"
	while grep -q 'populated 1' "$cgroup/cgroup.events"; do sleep 0.05; done
	find "$cgroup" -depth -type d -delete
	if [ -n "$disk" ]; then
		umount --lazy /run/root /run/disk || true
		rm -rf --one-file-system "$disk"
	fi
}
trap clean_up EXIT

umask 022
mount -t tmpfs -o mode=700 tmpfs /run
mkdir /run/disk /run/root /run/systemd
if [ "$medium" = disk ]; then
	disk=$(mktemp -d /var/tmp/uwpolicy-test.XXXXXX)
	mount --bind "$disk" /run/disk
fi
mkdir /run/disk/upper /run/disk/work
mount -t overlay overlay /run/root \
	-o "lowerdir=$layers,upperdir=/run/disk/upper,workdir=/run/disk/work,index=off"

cd /run/root/etc
echo "$name" >hostname
printf '127.0.0.1 localhost\n%s %s\n' "$address" "$name" >hosts
: >resolv.conf
[ -e default/locale ] || echo LANG=C.UTF-8 >default/locale
tr -d - </proc/sys/kernel/random/uuid >machine-id
for unit in apt-daily{,-upgrade}.timer dpkg-db-backup.timer e2scrub_{all.timer,reap.service} \
	fstrim.timer console-getty.service getty-static.service; do
	ln -sf /dev/null "systemd/system/$unit"
done
mkdir -p systemd/journald.conf.d
printf '[Journal]\nRateLimitIntervalSec=0\n' >systemd/journald.conf.d/testhost.conf
if [ -d ssh/sshd_config.d ]; then
	# The first setting wins, so a test's own file overrides this one.
	{
		echo "ListenAddress $address"
		echo "KbdInteractiveAuthentication yes"
		echo "MaxStartups 500"
		# Newer servers turn away an address after a few failures.
		if grep -q -a -i PerSourcePenalties ../usr/sbin/sshd; then echo "PerSourcePenalties no"; fi
	} >ssh/sshd_config.d/zz-testhost.conf
fi
cd /

echo "$cgroup"
read -r || true
