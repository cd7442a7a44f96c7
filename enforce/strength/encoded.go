package strength

import (
	"encoding/base64"
	"encoding/hex"
	"strings"
)

// decoded returns the text that a password spells in Base64 or hex, if any.
func decoded(password string) (string, bool) {
	for _, decode := range [...]func(string) ([]byte, error){base64.RawStdEncoding.DecodeString, hex.DecodeString} {
		if text, err := decode(strings.TrimRight(password, "=")); err == nil && isPlainText(text) {
			return string(text), true
		}
	}
	return "", false
}

// isPlainText is narrow, so that random bytes seldom fit.
func isPlainText(text []byte) bool {
	return len(text) > 1 && consistsOf(strings.ToLower(string(text[:1]))+string(text[1:]), inHostName+" !_@")
}
