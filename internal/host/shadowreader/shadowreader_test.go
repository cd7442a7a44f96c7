package shadowreader

import (
	"slices"
	"testing"
)

func TestWhichSettingsGoRoundPAM(t *testing.T) {
	for _, c := range []struct {
		program, settings string
		reads             bool
	}{
		{"proftpd", "# AuthOrder mod_auth_pam.c* mod_auth_unix.c\n", true},
		{"proftpd", "AuthOrder mod_auth_pam.c mod_auth_unix.c\n", true},
		{"proftpd", "AuthOrder mod_auth_unix.c mod_auth_pam.c*\n", true},
		{"proftpd", "  authorder\tmod_auth_file.c mod_auth_pam.c* mod_auth_unix.c\r\n", false},
		{"proftpd", "AuthOrder mod_sql.c\n", false},
		{"saslauthd", "# shadow -- use the local shadow password file\nMECHANISMS=\"pam\"\n", false},
		{"saslauthd", "MECH=shadow\n", true},
		{"authdaemond", "authmodulelist=\"authpam\"\nauthmodulelistorig=\"authshadow\"\n", false},
		{"authdaemond", "authmodulelist=\"authpam authshadow\"\n", true},
		{"dovecot", "passdb {\n  driver = shadow\n}", true},
		{"dovecot", "passdb {\n  driver = pam\n}\nuserdb {\n  driver = passwd\n}", false},
	} {
		server := servers[slices.IndexFunc(servers, func(s Server) bool { return s.Program == c.program })]
		if server.reads(c.settings) != c.reads {
			t.Errorf("%s with %q: want %t", c.program, c.settings, c.reads)
		}
	}
}
