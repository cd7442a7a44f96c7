// Package fold reduces text to the keys of a US keyboard, without Shift for
// letters. The word lists and the password pass through it alike.
package fold

import (
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"
)

const (
	// Russian letters become the keys that type them. So one entry matches a
	// word in Cyrillic, and the same word typed with the wrong layout active.
	russian     = "йцукенгшщзхъфывапролджэячсмитьбюёіїє"
	russianKeys = "qwertyuiop[]asdfghjkl;'zxcvbnm,.ts]'"
	// These have no accent to strip.
	struck      = "ßøłđðæœıþ"
	struckPlain = "solddaoit"
	// Each of the letters above takes two bytes.
	letterSize = 2
)

// Key returns the key for r, or 0 if it has none.
func Key(r rune) byte {
	r = unicode.ToLower(r)
	if r < utf8.RuneSelf {
		return byte(r)
	}
	if at := strings.IndexRune(russian, r); at >= 0 && r != utf8.RuneError {
		return russianKeys[at/letterSize]
	}
	if at := strings.IndexRune(struck, r); at >= 0 && r != utf8.RuneError {
		return struckPlain[at/letterSize]
	}
	if base := norm.NFKD.String(string(r))[0]; base < utf8.RuneSelf {
		return Key(rune(base))
	}
	return 0
}

// Word returns the keys for text, or "" if a character has none.
func Word(text string) string {
	keys := make([]byte, 0, len(text))
	for _, r := range norm.NFC.String(text) {
		key := Key(r)
		if key == 0 {
			return ""
		}
		keys = append(keys, key)
	}
	return string(keys)
}
