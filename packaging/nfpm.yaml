# scripts/package fills in the variables, and appends the list of files.
name: uwpolicy
arch: ${ARCH}
version: ${VERSION}
version_schema: none
section: admin
priority: optional
maintainer: ${MAINTAINER}
license: Apache-2.0
disable_globbing: true
description: |
  Password standards for PAM logins
  Makes passwd, sshd, sudo and every other PAM service obey a written
  password standard: length, strength, history, lockout and expiry. Each
  refusal names the clause that caused it.

deb:
  compression: ${COMPRESSION}

rpm:
  compression: ${COMPRESSION}
  buildhost: localhost
  group: System Environment/Base
  scripts:
    # After the old version's files have gone, so that an upgrade restarts once.
    posttrans: packaging/rpm/posttrans

overrides:
  deb:
    depends:
      - libc6 (>= ${GLIBC})
      - libcrypt1
      - libpam0g (>= 1.4)
      - libpam-runtime (>= 1.4)
      - systemd
    scripts:
      postinstall: packaging/deb/postinst
      preremove: packaging/deb/prerm
      postremove: packaging/deb/postrm
  rpm:
    depends:
      - libc.so.6(GLIBC_${GLIBC})(64bit)
      # Its soname is libcrypt.so.1 on RHEL 8, and libcrypt.so.2 later.
      - libxcrypt
      - libpam.so.0()(64bit)
      - pam
      - systemd
    recommends:
      - authselect
    scripts:
      preremove: packaging/rpm/preun
      postremove: packaging/rpm/postun
