//go:build host

package services

// moreServices have a host of their own, because their packages conflict with the table's.
var moreServices = []service{
	{
		name: "proftpd", pam: "proftpd", packages: "proftpd-core",
		setup:       `printf '%s\n' 'UseIPv6 off' 'UseReverseDNS off' '<IfModule mod_delay.c>' 'DelayEngine off' '</IfModule>' 'DefaultRoot ~' >/etc/proftpd/conf.d/test.conf`,
		doctorFinds: "AuthOrder mod_auth_pam.c* mod_auth_unix.c",
		mend:        `sed -i 's/^# AuthOrder/AuthOrder/' /etc/proftpd/proftpd.conf; systemctl restart proftpd`,
		login:       `curl -fsS -u "$1:$2" --head ftp://127.0.0.1/`,
	},
	{
		name: "exim", pam: "exim", packages: "exim4-daemon-heavy", parallel: true,
		setup: `gpasswd -a Debian-exim shadow
			printf '%s\n' 'local_interfaces = 127.0.0.1' 'tls_advertise_hosts =' 'keep_environment =' 'smtp_accept_max = 50' 'begin authenticators' 'plain:' \
				'driver = plaintext' 'public_name = PLAIN' 'server_prompts = :' 'server_condition = ${if pam{$auth2:${sg{$auth3}{:}{::}}}}' >/etc/exim4/exim4.conf`,
		login: `curl -fsS -u "$1:$2" -X NOOP smtp://127.0.0.1/`,
	},
	{
		name: "courier", pam: "imap", packages: "courier-authdaemon", admitsRoot: true,
		login: `authtest -s imap "$1" "$2"`,
	},
	{
		name: "freeradius", pam: "radiusd", packages: "freeradius freeradius-utils",
		setup: `cd /etc/freeradius/3.0; ln -s ../mods-available/pam mods-enabled/
			sed -i 's/^#\tpam$/\tpam/' sites-available/default; sed -i 's/reject_delay = 1/reject_delay = 0/' radiusd.conf
			echo 'DEFAULT Auth-Type := pam' >mods-config/files/authorize`,
		login: `printf 'User-Name="%s",User-Password="%s"\n' "$1" "$2" | radclient -r 1 -t 60 127.0.0.1 auth testing123`,
	},
	{
		// Squid leaves the check to this helper, which runs as its user.
		name: "squid", pam: "squid", packages: "squid",
		setup: `systemctl mask squid; gpasswd -a proxy shadow`,
		login: `echo "$1 $(echo "$2" | sed 's/ /%20/g')" | setpriv --reuid=proxy --regid=proxy --init-groups /usr/lib/squid/basic_pam_auth | grep ^OK`,
	},
}
