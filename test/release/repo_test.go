//go:build host && release

package release

import (
	"os"
	"testing"

	"uwpolicy/test/testhost"
)

const (
	makeKey = `export GNUPGHOME=$1/gnupg; mkdir -m 700 "$GNUPGHOME"
		gpg --quiet --batch --passphrase '' --quick-generate-key 'Test key' rsa2048 sign never
		gpg --armor --export-secret-keys >"$1/key.asc"; gpgconf --kill gpg-agent`
	makeRepo = `make -s -C "$1" repo KEY="$2/key.asc" DIST="$2/dist" REPO="$3"`
	nextDeb  = `cd "$1"; dpkg-deb --raw-extract dist/*.deb next; rm dist/*
		sed -i '/^Version:/s/$/+next/' next/DEBIAN/control; dpkg-deb -Znone --root-owner-group --build next dist`

	// Debian's packages are not in rpm's database, so this one stands for Red Hat's.
	baseSystem = `Name: base
Version: 1
Release: 1
Summary: what RHEL 8 provides
License: none
Provides: /bin/sh libc.so.6(GLIBC_2.28)(64bit) libpam.so.0()(64bit) libxcrypt pam systemd
%description
%files
`
)

func TestAptAndDnfInstallFromTheSignedRepository(t *testing.T) {
	t.Parallel()
	work, repo := t.TempDir(), t.TempDir()
	if err := os.Chmod(repo, 0o755); err != nil {
		t.Fatal(err)
	}
	local(t, makeKey+`; mkdir "$1/dist"; cp "$2" "$3" "$1/dist"`, work, builtDeb(t), builtRPM(t))
	local(t, makeRepo, testhost.Checkout(t), work, repo)
	h := testhost.Start(t, testhost.WithoutPackage(), testhost.Packages("dnf", "gnupg", "rpm"), testhost.Share(repo)).Within(slow)
	h.AddUser("alice", "gravel onion tuba mist")
	h.Must(`cp -R "$1" /srv/repo`, repo)

	t.Run("dnf", func(t *testing.T) {
		h := h.For(t)
		h.WriteFile("/root/base.spec", baseSystem, 0o644)
		h.WriteFile("/etc/yum.repos.d/uwpolicy.repo",
			"[uwpolicy]\nname=uwpolicy\nbaseurl=file:///srv/repo/dnf\ngpgkey=file:///srv/repo/uwpolicy.asc\ngpgcheck=1\nrepo_gpgcheck=1\n", 0o644)
		h.Must("cd /root; rpmbuild --quiet -bb base.spec; rpm --install rpmbuild/RPMS/*/base-*.rpm")
		// The package tests run the scripts, on a host that has authselect.
		h.Run("dnf --releasever=8 --assumeyes --setopt=tsflags=noscripts install uwpolicy; uwpolicy --version").WantSuccess("Complete!")
		h.Run("rpm --checksig /srv/repo/dnf/*.rpm").WantSuccess("signatures OK")
		h.Must("rpm --erase --noscripts uwpolicy")
	})

	h.Must(`echo 'deb [signed-by=/srv/repo/uwpolicy.asc] file:/srv/repo/apt ./' >/etc/apt/sources.list`)
	h.Run("apt-get update --error-on=any; apt-get --yes install uwpolicy").WantSuccess()
	h.Chpasswd("alice", "k7#Vq9x!Lp").WantFailure("needs 12")

	local(t, nextDeb, work)
	local(t, makeRepo, testhost.Checkout(t), work, repo)
	h.Must(`cp -R "$1/." /srv/repo`, repo)
	h.Run("apt-get update --error-on=any; apt-get --yes upgrade; dpkg-query --show uwpolicy").WantSuccess("1 upgraded", "+next")
	h.Run("apt-cache madison uwpolicy | wc -l").WantSuccess("2")
	h.Chpasswd("alice", "k7#Vq9x!Lp").WantFailure("needs 12")
	h.SSHPassword("alice", "gravel onion tuba mist").WantSuccess()

	h.Run("sed -i s/^Label:.*/Label:other/ /srv/repo/apt/InRelease; rm -r /var/lib/apt/lists/*; apt-get update --error-on=any").
		WantFailure("BADSIG")
}
