package crypt

import "strings"

var methods = []struct{ prefix, name string }{
	{"$y$", "yescrypt"}, {"$gy$", "gost-yescrypt"}, {"$7$", "scrypt"}, {"$2", "bcrypt"}, {"$6$", "sha512"}, {"$5$", "sha256"},
	{"$sha1", "sha1"}, {"$md5", "sunmd5"}, {"$1$", "md5"}, {"$3$", "nt"}, {"$", "unknown"}, {"_", "bsdi"},
}

// Method names the method of a hash as the rule hash_methods does. It is empty for no hash.
func Method(hash string) string {
	if hash == "" {
		return ""
	}
	for _, m := range methods {
		if strings.HasPrefix(hash, m.prefix) {
			return m.name
		}
	}
	return "des"
}
