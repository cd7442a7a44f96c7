#!/bin/bash
# Usage: image.sh 12|13 [PACKAGE...]
#
# Prints the overlay layers of a Debian image, topmost first, and builds those
# that the cache lacks: minimal Debian, a login server, and the packages named.
set -euo pipefail
shopt -s inherit_errexit

# Raise this to retire cached layers after changing how they are built.
format=1
cache=${UWPOLICY_IMAGES:-/var/cache/uwpolicy-test}
server=(cron dbus iproute2 libpam-systemd login oathtool openssh-client
	openssh-server pamtester passwd procps sqlite3 sudo systemd systemd-sysv)

# Prefers the mirror that this machine uses. Ubuntu has none of Debian.
mirror() {
	local uri
	# shellcheck disable=SC2016 # apt expands the field
	uri=$(apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' | grep -m1 '^http' || true)
	echo "${uri:-http://deb.debian.org/debian}"
}

# Unpacks in memory, where dpkg's many syncs cost nothing.
bootstrap() {
	local out=$1 suite=$2
	mount -t tmpfs -o mode=755 tmpfs "$out/work"
	debootstrap --variant=minbase "$suite" "$out/work" "$(mirror)"
	rm -rf "$out"/work/var/cache/apt/{archives/*.deb,*.bin} "$out"/work/var/lib/apt/lists/*
	cp -ax "$out/work/." "$out/files"
}

add_packages() {
	local out=$1 lower=$2 root=$1/root file
	shift 2
	mkdir "$root"
	mount -t overlay overlay "$root" \
		-o "lowerdir=$lower,upperdir=$out/files,workdir=$out/work,index=off,metacopy=off,redirect_dir=off"
	mount -t proc proc "$root/proc"
	for file in run tmp var/cache/apt var/lib/apt/lists; do
		mount -t tmpfs tmpfs "$root/$file"
	done
	for file in etc/resolv.conf etc/hosts; do
		touch "$root/$file"
		mount --bind -o ro "/$file" "$root/$file"
	done
	apt-config dump | grep -E '^Acquire::(https?::|Check-)' >"$root/run/apt.conf" || true
	printf '#!/bin/sh\nexit 101\n' | install -m 755 /dev/stdin "$root/usr/sbin/policy-rc.d"
	local apt=(chroot "$root" env -u TMPDIR LC_ALL=C DEBIAN_FRONTEND=noninteractive apt-get -qy -c /run/apt.conf
		-o Acquire::Retries=3 -o Acquire::Languages=none -o Dpkg::Use-Pty=0 -o Dpkg::Options::=--force-unsafe-io)
	"${apt[@]}" update
	"${apt[@]}" install --no-install-recommends "$@"
	rm "$root/usr/sbin/policy-rc.d"
}

# layer NAME BUILDER ARGUMENT... prints the layer's folder. The builder runs in
# namespaces of its own, so its mounts and processes end with it.
layer() {
	local name=$1 builder=$2 out
	shift 2
	out=$cache/$name-$(echo "$format ${*##*/}" | sha256sum | cut -c1-12)
	exec 9>"$out.lock"
	flock 9
	if [ ! -e "$out/done" ]; then
		echo "Building the test image $name, once; its log is $out.log" >&2
		rm -rf "$out"
		mkdir -p "$out/files" "$out/work"
		if ! unshare --mount --uts --pid --kill-child --mount-proc bash -euo pipefail \
			-c "$(declare -f mirror "$builder"); $builder \"\$@\"" - "$out" "$@" </dev/null >"$out.log" 2>&1; then
			tail -n 20 "$out.log" >&2
			exit 1
		fi
		sync -f "$out"
		touch "$out/done"
	fi
	echo "$out/files"
}

case ${1:-} in
12) suite=bookworm ;;
13) suite=trixie ;;
*)
	echo "image.sh: there are images of Debian 12 and 13, not '${1:-}'" >&2
	exit 2
	;;
esac
shift

umask 022
# Only root may enter: the images hold setuid programs that get no updates.
install -d -m 700 "$cache"
layers=$(layer "$suite-minimal" bootstrap "$suite")
if [ "${1:-}" = --minimal ]; then
	top=$(layer "$suite-systemd" add_packages "$layers" systemd systemd-sysv)
	echo "$top:$layers"
	exit
fi
top=$(layer "$suite-server" add_packages "$layers" "${server[@]}")
layers=$top:$layers
if [ $# -gt 0 ]; then
	mapfile -t extra < <(printf '%s\n' "$@" | LC_ALL=C sort -u)
	# The key must change with the layer beneath.
	format="$format $(basename "${top%/files}")"
	top=$(layer "$suite-${extra[0]}" add_packages "$layers" "${extra[@]}")
	layers=$top:$layers
fi
echo "$layers"
