package strength

import (
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
)

// ungarble undoes the reading of UTF-8 as an old code page, by which a terminal
// turns a plain word into what looks like random marks.
func ungarble(text string) string {
	for _, page := range [...]*charmap.Charmap{charmap.Windows1252, charmap.Windows1251, charmap.Windows1252} {
		if original, ok := encode(text, page); ok && utf8.Valid(original) {
			text = string(original)
		}
	}
	return text
}

func encode(text string, page *charmap.Charmap) ([]byte, bool) {
	out := make([]byte, 0, len(text))
	for _, r := range text {
		// Copying turns a no-break space into a plain one.
		if r == ' ' && len(out) > 0 && out[len(out)-1] >= 0xc2 {
			r = '\u00a0'
		}
		b, ok := page.EncodeRune(r)
		if !ok && (r < 0x80 || r > 0x9f) { // A byte that the page lacks passes as a control character.
			return nil, false
		}
		if !ok {
			b = byte(r)
		}
		out = append(out, b)
	}
	return out, true
}
