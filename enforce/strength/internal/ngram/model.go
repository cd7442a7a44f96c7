// Package ngram prices words that no dictionary has, by how well each letter
// follows the three before it.
package ngram

import (
	"encoding/binary"
	"math"
	"slices"
	"strings"
)

const (
	order = 4
	// A cost is stored as one byte, in eighths of a bit.
	perBit = 8
	// boundary is the symbol before and after each word.
	boundary = 0
)

// Model is what Train made: the size of an alphabet that starts with the
// boundary, the alphabet, the number of each context's row (2 bytes, little-endian),
// and the rows. A row is the cost of each symbol. Most contexts never occur, and share one.
type Model string

// Context is the last three symbols. Its zero value starts a word.
type Context int

// Next returns the bits that letter costs and the context after it, or false
// if the model does not have that letter.
func (m Model) Next(c Context, letter byte) (float64, Context, bool) {
	size := int(m[0])
	symbol := strings.IndexByte(string(m[1:1+size]), letter)
	if symbol <= boundary {
		return 0, 0, false
	}
	return m.cost(c, symbol), Context((int(c)*size + symbol) % (size * size * size)), true
}

// End returns the bits that it costs to end the word.
func (m Model) End(c Context) float64 { return m.cost(c, boundary) }

func (m Model) cost(c Context, symbol int) float64 {
	size := int(m[0])
	numbers := 1 + size
	rows, at := numbers+2*size*size*size, numbers+2*int(c)
	row := int(m[at]) | int(m[at+1])<<8
	return float64(m[rows+row*size+symbol]) / perBit
}

// Train makes a model of the words that are written in letters, of which there
// are at most 39, so that a row's number fits.
func Train(letters string, words []string) Model {
	alphabet := "\x00" + letters
	size := len(alphabet)
	counts := make([]int, size*size*size*size)
	for _, word := range words {
		if strings.Trim(word, letters) != "" {
			continue
		}
		gram := 0
		for _, letter := range []byte(word + "\x00") {
			gram = (gram*size + strings.IndexByte(alphabet, letter)) % len(counts)
			counts[gram]++
		}
	}
	out := append([]byte{byte(size)}, alphabet...)
	var rows []byte
	numbers := map[string]uint16{}
	for chances := range slices.Chunk(smooth(counts, size, order), size) {
		row := make([]byte, size)
		for i, chance := range chances {
			row[i] = byte(min(math.MaxUint8, math.Round(-math.Log2(chance)*perBit)))
		}
		if _, seen := numbers[string(row)]; !seen {
			numbers[string(row)], rows = uint16(len(numbers)), append(rows, row...)
		}
		out = binary.LittleEndian.AppendUint16(out, numbers[string(row)])
	}
	return Model(append(out, rows...))
}

// smooth gives each gram a chance, by Witten-Bell interpolation with the grams
// that are one shorter.
func smooth(counts []int, size, length int) []float64 {
	if length == 0 {
		return []float64{1 / float64(size)}
	}
	shorter := make([]int, len(counts)/size)
	for gram, count := range counts {
		shorter[gram%len(shorter)] += count
	}
	fallback := smooth(shorter, size, length-1)
	chances := make([]float64, len(counts))
	for first := 0; first < len(counts); first += size {
		total, kinds := 0, 1
		for _, count := range counts[first : first+size] {
			total, kinds = total+count, kinds+min(count, 1)
		}
		// Twice the usual weight, as passwords stray far from the word lists.
		doubt := float64(2 * kinds)
		for gram := first; gram < first+size; gram++ {
			chances[gram] = (float64(counts[gram]) + doubt*fallback[gram%len(fallback)]) / (float64(total) + doubt)
		}
	}
	return chances
}
