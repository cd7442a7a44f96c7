package strength

import (
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"

	"uwpolicy/enforce/strength/internal/fold"
)

// maxChars bounds the work. A password is as strong as its beginning.
const maxChars = 128

type class uint8

const (
	lower class = 1 << iota
	upper
	digit
	mark
	foreign // a letter outside ASCII
	ideograph

	letter = lower | upper | foreign
)

// char is one character of a password.
type char struct {
	rune    rune
	key     byte   // see fold.Key
	swaps   string // the keys that it may stand for, likeliest first
	class   class
	capital bool
}

func readChars(password string) []char {
	chars := make([]char, 0, min(len(password), maxChars))
	for _, r := range norm.NFC.String(ungarble(password[:min(len(password), maxChars*utf8.UTFMax)])) {
		if len(chars) == maxChars {
			break
		}
		key := fold.Key(r)
		chars = append(chars, char{rune: r, key: key, swaps: swapsOf(key), class: classOf(r), capital: unicode.IsUpper(r)})
	}
	return chars
}

func classOf(r rune) class {
	switch {
	case r >= 'a' && r <= 'z':
		return lower
	case r >= 'A' && r <= 'Z':
		return upper
	case unicode.IsDigit(r):
		return digit
	case r >= utf8.RuneSelf && unicode.In(r, unicode.Han, unicode.Hangul, unicode.So):
		return ideograph
	case unicode.IsLetter(r) || unicode.IsMark(r):
		return foreign
	default:
		return mark
	}
}

func (c char) is(classes class) bool { return c.class&classes != 0 }

func (c char) separates() bool { return strings.IndexByte(" -_.,+/:;|", c.key) >= 0 }

// swapsOf covers look-alikes, and the marks that are capitals on a Russian keyboard.
func swapsOf(key byte) string {
	const (
		swapped = "4@8(<396#1!|05$7+2zk{}:\">"
		first   = "aabccegghiilossttzsc[];'."
		second  = "h...,..b.lli...l........."
	)
	at := strings.IndexByte(swapped, key)
	switch {
	case at < 0:
		return ""
	case second[at] == '.':
		return first[at : at+1]
	default:
		return first[at:at+1] + second[at:at+1]
	}
}
