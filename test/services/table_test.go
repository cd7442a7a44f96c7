//go:build host

package services

// A service is one of Debian's servers, as near to its packaged settings as a test allows.
type service struct {
	name string
	// pam is the name that it gives to PAM.
	pam      string
	packages string
	// quick puts it in `make test`.
	quick bool
	// setup runs before the host boots, and admit for each account, which is $1.
	setup, admit string
	// login succeeds if the server lets $1 in with the password $2. If it is
	// asked for a code, it gives $3.
	login string

	// doctorFinds is what doctor says until the script mend has run.
	doctorFinds, mend string

	showsPrompts bool
	local        bool
	admitsRoot   bool
	// parallel means that it runs without root, and checks many passwords at once.
	parallel bool
}

const webPage = "mkdir -p /srv/www; echo welcome >/srv/www/index.html\n"

// Both of Apache's rows need it, and the first to run must not lose the other's site.
const apache = webPage + `: >/etc/apache2/ports.conf; rm -f /etc/apache2/sites-enabled/000-default.conf
	site() {
		printf 'Listen %s\n<VirtualHost *:%s>\nDocumentRoot /srv/www\n%b\n<Location />\nAuthType Basic\nAuthName test\n%b\nRequire valid-user\n</Location>\n</VirtualHost>\n' \
			"$1" "$1" "$2" "$3" >"/etc/apache2/sites-enabled/$1.conf"
	}
`

var table = []service{
	{
		name: "dovecot", pam: "dovecot", packages: "dovecot-imapd", quick: true,
		setup: `printf '%s\n' 'auth_failure_delay = 0' 'service anvil {' 'unix_listener anvil-auth-penalty {' 'mode = 0' '}' '}' >/etc/dovecot/local.conf`,
		login: `curl -fsS -u "$1:$2" -X NOOP imap://127.0.0.1/`,
	},
	{
		name: "postfix", pam: "smtp", packages: "postfix sasl2-bin libsasl2-modules", quick: true, admitsRoot: true,
		setup: `echo START=yes >>/etc/default/saslauthd; systemctl enable saslauthd
			gpasswd -a postfix sasl
			printf 'pwcheck_method: saslauthd\nmech_list: plain\n' >/etc/postfix/sasl/smtpd.conf
			postconf -e smtpd_sasl_auth_enable=yes cyrus_sasl_config_path=/etc/postfix/sasl myhostname=mail.test smtpd_peername_lookup=no
			postconf -F smtp/inet/chroot=n`,
		login: `curl -fsS -u "$1:$2" -X NOOP smtp://127.0.0.1/`,
	},
	{
		name: "nginx", pam: "nginx", packages: "nginx libnginx-mod-http-auth-pam", quick: true,
		setup: webPage + `gpasswd -a www-data shadow; rm /etc/nginx/sites-enabled/default
			echo 'server { listen 8084; root /srv/www; auth_pam test; auth_pam_service_name nginx; }' >/etc/nginx/sites-enabled/test`,
		login: `curl -fsS -u "$1:$2" http://127.0.0.1:8084/index.html`,
	},
	{
		name: "apache", pam: "apache", packages: "apache2 libapache2-mod-authnz-pam", parallel: true,
		setup: apache + `gpasswd -a www-data shadow; a2enmod authnz_pam
			site 8082 '' 'AuthBasicProvider PAM\nAuthPAMService apache'`,
		login: `curl -fsS -u "$1:$2" http://127.0.0.1:8082/index.html`,
	},
	{
		name: "pwauth", pam: "pwauth", packages: "apache2 libapache2-mod-authnz-external pwauth",
		setup: apache + `a2enmod authnz_external
			site 8083 'DefineExternalAuth pwauth pipe /usr/sbin/pwauth' 'AuthBasicProvider external\nAuthExternal pwauth'`,
		login: `curl -fsS -u "$1:$2" http://127.0.0.1:8083/index.html`,
	},
	{
		name: "postgresql", pam: "postgresql", packages: "postgresql", parallel: true,
		// It can check passwords without the group shadow, as it could through sssd, and so must be named in the policy.
		setup: `chown postgres /etc/shadow; sed -i '1i host all all 127.0.0.1/32 pam' /etc/postgresql/*/main/pg_hba.conf`,
		admit: `until pg_isready; do sleep 0.2; done; cd /; setpriv --reuid=postgres createuser "$1"`,
		login: `PGPASSWORD=$2 psql -w -c 'SELECT 1' "host=127.0.0.1 user=$1 dbname=postgres sslmode=disable"`,
	},
	{
		name: "vsftpd", pam: "vsftpd", packages: "vsftpd",
		setup: `printf 'listen=YES\nlisten_ipv6=NO\ndelay_failed_login=0\n' >>/etc/vsftpd.conf`,
		login: `curl -fsS -u "$1:$2" --head ftp://127.0.0.1/`,
	},
	{
		name: "cups", pam: "cups", packages: "cups-daemon",
		admit: `gpasswd -a "$1" lpadmin`,
		login: `curl -fsS -u "$1:$2" -o /dev/null http://127.0.0.1:631/admin/conf/cupsd.conf`,
	},
	{
		name: "openvpn", pam: "openvpn", packages: "openvpn openssl",
		setup: `cd /etc/openvpn/server
			openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=vpn -keyout key -out cert
			printf '%s\n' 'dev tun' 'proto tcp-server' 'local 127.0.0.1' 'server 192.0.2.0 255.255.255.0' 'topology subnet' 'disable-dco' \
				'ca cert' 'cert cert' 'key key' 'dh none' 'verify-client-cert none' 'username-as-common-name' \
				"plugin $(find /usr/lib -name openvpn-plugin-auth-pam.so | head -n 1) openvpn" >test.conf
			systemctl enable openvpn-server@test`,
		// The failing script ends the client as soon as it has been let in.
		login: `file=$(mktemp); printf '%s\n%s\n' "$1" "$2" >"$file"
			openvpn --client --remote 127.0.0.1 1194 tcp --connect-retry-max 1 --dev null --ifconfig-noexec --verb 3 \
				--ca /etc/openvpn/server/cert --auth-user-pass "$file" --script-security 2 --up /bin/false | tee "$file.log"
			grep -q PUSH_REPLY "$file.log"`,
	},
	{
		name: "jupyterhub", pam: "login", packages: "jupyterhub", admitsRoot: true,
		setup: `echo 'c.Authenticator.allow_all = True' >>/etc/jupyterhub/jupyterhub_config.py`,
		login: `jar=$(mktemp) page=http://127.0.0.1:8000/hub/login?next=/hub/home
			curl -fsS -c "$jar" -o /dev/null "$page"
			curl -sS -b "$jar" -o /dev/null -w '%{http_code}' -d "_xsrf=$(awk '$6 == "_xsrf" { print $7 }' "$jar")" \
				-d "username=$1" --data-urlencode "password=$2" "$page" | grep -x 302`,
	},
	{
		name: "cockpit", pam: "cockpit", packages: "cockpit-ws cockpit-bridge", showsPrompts: true,
		login: `ask() { curl -sS -D - -o /dev/null "$@" http://127.0.0.1:9090/cockpit/login; }
			reply=$(ask -u "$1:$2")
			conversation=$(echo "$reply" | awk '$2 == "X-Conversation" { print $3 }')
			[ -z "$conversation" ] || reply=$(ask -H "Authorization: X-Conversation $conversation $(printf %s "$3" | base64)")
			echo "$reply" | head -n 1 | tee /dev/stderr | grep -q ' 200 '`,
	},
	{
		name: "polkit", pam: "polkit-1", packages: "polkitd pkexec", showsPrompts: true, local: true,
		setup: `echo 'polkit.addRule(function(action) { if (action.id == "org.freedesktop.policykit.exec") return polkit.Result.AUTH_SELF; });' \
			>/etc/polkit-1/rules.d/10-test.rules`,
		login: `pkcheck --action-id org.freedesktop.policykit.exec --process $$ --allow-user-interaction --enable-internal-agent; exit $?`,
	},
	{
		name: "xrdp", pam: "xrdp-sesman", packages: "xrdp",
		// Or the client would try a refused password five times.
		setup: `sed -i 's/^MaxLoginRetry=.*/MaxLoginRetry=0/' /etc/xrdp/sesman.ini`,
		// No X server is installed, so it is enough that the session manager goes on to start one.
		login: `server=$(xrdp-sesrun 2>&1 | awk '$1 == "-s" { print "-s 127.0.0.1" }')
			xrdp-sesrun $server -t Xorg -p "$2" "$1" 2>&1 | tee /dev/stderr | grep -E '^ok data=1|X server could not be started'`,
	},
}

// Samba checks passwords against a database of its own, so it has cases of its own.
var samba = service{
	name: "samba", packages: "samba smbclient",
	// The packaged dialogue waits for a prompt that PAM no longer shows.
	setup: `sed -i 's/^ *passwd chat = .*/passwd chat = *New*password* %n\\n *Retype*password* %n\\n *successfully*/' /etc/samba/smb.conf`,
	admit: `printf '%s\n' "$2" "$2" | smbpasswd -s -a "$1"`,
	login: `smbclient -c ls -U "$1%$2" "//127.0.0.1/$1"`,
}
