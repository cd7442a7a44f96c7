#!/bin/bash
# Usage: unshare --mount --pid --kill-child --mount-proc disk.sh amd64|arm64 FOLDER [PACKAGE...]
#
# Turns the test host's image, with those packages added, into FOLDER/disk and
# FOLDER/kernel. The files in FOLDER/root go to the machine's /root. Of them,
# prepare.sh is run first, in a chroot, at this machine's own speed.
set -euo pipefail
arch=$1 out=$2
shift 2
cd "$(dirname "$0")/../.."
umask 022

release=${UWPOLICY_DEBIAN:-12}
layers=$(test/testhost/image.sh "$release" "$@")
root=$out/memory/root
mkdir "$out/memory"
mount -t tmpfs tmpfs "$out/memory"
mkdir "$out/memory/layers"
# A copy, because setfiles takes an overlay's files for those of another file system.
mount -t overlay overlay "$out/memory/layers" -o "lowerdir=$layers"
cp -a "$out/memory/layers" "$root"
mount -t proc proc "$root/proc"

# fetch NAME PACKAGE... prints a folder with the packages' files, cached beside the top layer.
fetch() {
	local folder=${layers%%/files*}/$1-$arch
	if [ ! -d "$folder" ]; then
		rm -rf "$folder.new"
		mkdir -p "$folder.new"/usr/{bin,sbin,lib}
		ln -s usr/{bin,sbin,lib} "$folder.new"
		SOURCES_OF=$root scripts/fetch-debs "$arch" "$folder.new" "${@:2}" >&2
		mv "$folder.new" "$folder"
	fi
	echo "$folder"
}

# This kernel has NVMe and ext4 built in, so it needs no initrd.
cp "$(fetch kernel "linux-image-cloud-$arch/")"/boot/vmlinuz-* "$out/kernel"

cp -R "$out/root/." "$root/root"
echo vm >"$root/etc/hostname"
echo '127.0.0.1 localhost vm' >"$root/etc/hosts"
echo LANG=C.UTF-8 >"$root/etc/default/locale"
tr -d - </proc/sys/kernel/random/uuid >"$root/etc/machine-id"
printf 'ListenAddress 127.0.0.1\nKbdInteractiveAuthentication yes\nKexAlgorithms curve25519-sha256\n' >"$root/etc/ssh/sshd_config.d/vm.conf"
if grep -q -a -i PerSourcePenalties "$root/usr/sbin/sshd"; then
	echo 'PerSourcePenalties no' >>"$root/etc/ssh/sshd_config.d/vm.conf"
fi
printf 'Host *\nStrictHostKeyChecking no\nUserKnownHostsFile /dev/null\nLogLevel error\nNumberOfPasswordPrompts 1\n' >"$root/etc/ssh/ssh_config.d/vm.conf"
# systemd's own serial getty waits for udev, which would double the time of a boot.
cat >"$root/etc/systemd/system/console.service" <<END
[Unit]
After=systemd-user-sessions.service
[Service]
ExecStart=-/sbin/agetty --local-line --noissue 115200 $([ "$arch" = arm64 ] && echo ttyAMA0 || echo ttyS0) dumb
Restart=always
[Install]
WantedBy=multi-user.target
END
chroot "$root" sh -ec '
	systemctl --quiet enable console.service
	systemctl --quiet mask apt-daily.timer apt-daily-upgrade.timer dpkg-db-backup.timer e2scrub_all.timer e2scrub_reap.service \
		fstrim.timer getty-static.service getty@.service serial-getty@.service modprobe@.service user@.service ldconfig.service
	sed -i "s/pam_unix.so nullok/& nodelay/" /usr/share/pam-configs/unix
	sed -i "/pam_faildelay\|pam_motd/d" /etc/pam.d/login /etc/pam.d/sshd
	export DEBIAN_FRONTEND=noninteractive
	pam-auth-update --package
	cd /root
	sh -e prepare.sh'

# Configuring another architecture's packages would take an hour of emulation. So
# the image is configured as it is, and then gets that architecture's programs.
native=$(dpkg --print-architecture)
if [ "$arch" != "$native" ]; then
	# shellcheck disable=SC2016 # dpkg-query expands the fields
	mapfile -t compiled < <(chroot "$root" dpkg-query --show --showformat '${Architecture} ${Package}\n' | sed -n "s/^$native //p")
	programs=$(fetch programs "${compiled[@]}")
	rm -r "$root/usr/lib/$(uname -m)-linux-gnu"
	cp -a --remove-destination "$programs/usr" "$root"
	sed -i "s/^Architecture: $native\$/Architecture: $arch/" "$root/var/lib/dpkg/status"
	for file in "$root/var/lib/dpkg/info/"*":$native."*; do mv "$file" "${file/:$native./:$arch.}"; done
fi

if [ -e "$root/etc/selinux/config" ]; then
	# Without -m it skips a mount that this machine's kernel does not label.
	chroot "$root" setfiles -F -m -e /proc /etc/selinux/default/contexts/files/file_contexts /
fi
umount "$root/proc"
mke2fs -q -t ext4 -d "$root" "$out/disk" 3G
