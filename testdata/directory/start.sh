#!/bin/sh
# Runs on the test host, with the other files of this folder in /root.
mkdir /root/directory
slapadd -f /root/slapd.conf -l /root/people.ldif
systemctl stop slapd
systemd-run --quiet -p Type=forking /usr/sbin/slapd -f /root/slapd.conf -h ldap://127.0.0.1:3890
install -m 0600 /root/sssd.conf /etc/sssd/sssd.conf
systemctl restart sssd
# sssd's packages bring pam_pwquality, which would answer before we do.
sed -i 's/^Default: yes/Default: no/' /usr/share/pam-configs/pwquality
DEBIAN_FRONTEND=noninteractive pam-auth-update --force --remove pwquality
install -d -o 5003 /home/dale
