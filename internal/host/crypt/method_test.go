package crypt

import "testing"

func TestMethodOfRealHashes(t *testing.T) {
	for setting, want := range map[string]string{
		"$y$j9T$saltsalt": "yescrypt", "$2b$04$saltsaltsaltsaltsaltse": "bcrypt", "$6$salt": "sha512", "$5$salt": "sha256",
		"$1$salt": "md5", "$3$": "nt", "_J9..salt": "bsdi", "ab": "des",
	} {
		if hash, err := Hash("password", setting); err != nil || Method(hash) != want {
			t.Errorf("%s gave %q, %v", setting, hash, err)
		}
	}
}
