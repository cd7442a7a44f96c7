// Package ngram prices words that no dictionary has, by how well each letter
// follows the three before it.
package ngram

import (
	"math"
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
// boundary, the alphabet, and the cost of each symbol after each context.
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
	gram := int(c)*size + symbol
	return float64(m[1+size+gram]) / perBit, Context(gram % (size * size * size)), true
}

// End returns the bits that it costs to end the word.
func (m Model) End(c Context) float64 {
	size := int(m[0])
	return float64(m[1+size+int(c)*size+boundary]) / perBit
}

// Train makes a model of the words that are written in letters.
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
	for _, chance := range smooth(counts, size, order) {
		out = append(out, byte(min(math.MaxUint8, math.Round(-math.Log2(chance)*perBit))))
	}
	return Model(out)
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
