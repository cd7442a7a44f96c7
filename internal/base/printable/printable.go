// Package printable keeps users' text from acting on a terminal or a log.
package printable

import (
	"strconv"
	"strings"
	"unicode"
)

// Line spells out control characters and direction marks, so
// that the text stays on one line and means what it shows.
func Line(text string) string {
	if !strings.ContainsFunc(text, func(r rune) bool { return r < ' ' || r > '~' }) {
		return text
	}
	var out strings.Builder
	for _, r := range text {
		if unicode.IsGraphic(r) {
			out.WriteRune(r)
		} else {
			out.WriteString(strings.Trim(strconv.QuoteRuneToASCII(r), "'"))
		}
	}
	return out.String()
}
