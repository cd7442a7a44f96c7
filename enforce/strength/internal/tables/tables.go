// Package tables is the layout of the built-in data, which the generator
// writes and the estimator reads in place.
package tables

import (
	"encoding/binary"
	"math"
	"strings"

	"uwpolicy/enforce/strength/internal/ngram"
	"uwpolicy/enforce/strength/internal/wordgraph"
)

// The header changes with the layout, so that stale data is never misread.
const header = "uwpolicy strength tables 5\n"

// Flags that are the values of Tables.English.
const (
	Word = 1 << iota
	ProperNoun
	// Drawable marks what a list for passphrases may hold, short words too.
	Drawable
)

// Sort says what an entry of Tables.Lexicon is.
type Sort uint8

// The sorts of entry.
const (
	PlainWord Sort = iota + 1
	Name
	Password
	Phrase
	Number
	Syllable
	SiteWord
	Glue
)

// Entry packs a value of Tables.Lexicon. Rounding the cost to half bits lets
// more words share their endings.
func Entry(sort Sort, bits float64) uint16 {
	return uint16(sort)<<8 | uint16(math.Round(bits*2))
}

// Unpack undoes Entry.
func Unpack(entry uint16) (sort Sort, bits float64) {
	return Sort(entry >> 8), float64(entry&0xff) / 2
}

// Tables is all of the built-in data.
type Tables struct {
	English    wordgraph.Graph
	Passphrase string          // words, with a space between them
	Lexicon    wordgraph.Graph // folded words and phrases, and the bits each costs
	Spelling   [8]ngram.Model  // one for each family of languages
	Babble     ngram.Model     // words of any language, run together
}

func (t *Tables) sections() [12]*string {
	all := [12]*string{(*string)(&t.English), &t.Passphrase, (*string)(&t.Lexicon), (*string)(&t.Babble)}
	for i := range t.Spelling {
		all[4+i] = (*string)(&t.Spelling[i])
	}
	return all
}

// Encode joins the tables, each after its length.
func (t Tables) Encode() []byte {
	out := []byte(header)
	for _, section := range t.sections() {
		out = binary.LittleEndian.AppendUint32(out, uint32(len(*section)))
		out = append(out, *section...)
	}
	return out
}

// Decode finds the tables in data, copying nothing.
func Decode(data string) (Tables, bool) {
	var t Tables
	data, ok := strings.CutPrefix(data, header)
	for _, section := range t.sections() {
		if !ok || len(data) < 4 {
			return Tables{}, false
		}
		end := 4 + int(binary.LittleEndian.Uint32([]byte(data[:4])))
		if end > len(data) {
			return Tables{}, false
		}
		*section, data = data[4:end], data[end:]
	}
	return t, true
}
