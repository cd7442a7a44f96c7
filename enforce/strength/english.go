package strength

import (
	"strings"

	"uwpolicy/enforce/strength/internal/tables"
)

// IsWord reports whether text, in lower case, is one of the words of 4 letters
// or more in Debian's wamerican, or in the basic lists.
func IsWord(text string) bool {
	t, _ := loadTables()
	return t.English.Lookup(text)&tables.Word != 0
}

// IsProperNoun reports whether text, in lower case, is one of the capitalised
// names of 4 letters or more in Debian's wamerican, or in the basic lists.
func IsProperNoun(text string) bool {
	t, _ := loadTables()
	return t.English.Lookup(text)&tables.ProperNoun != 0
}

// PassphraseWords returns a few thousand ordinary English words of 4 to 8
// lower-case letters, or none if Ready fails.
func PassphraseWords() []string {
	t, _ := loadTables()
	return strings.Fields(t.Passphrase)
}
