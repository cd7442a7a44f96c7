// Package tables is the layout of the built-in data, which the generator
// writes and the estimator reads in place.
package tables

import (
	"encoding/binary"
	"strings"

	"uwpolicy/enforce/strength/internal/wordgraph"
)

// The header changes with the layout, so that stale data is never misread.
const header = "uwpolicy strength tables 1\n"

// Flags that are the values of Tables.English.
const (
	Word = 1 << iota
	ProperNoun
)

// Tables is all of the built-in data.
type Tables struct {
	English    wordgraph.Graph
	Passphrase string // words, with a space between them
}

func (t *Tables) sections() [2]*string {
	return [...]*string{(*string)(&t.English), &t.Passphrase}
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
