// Package samples makes seeded sets of weak and strong passwords, with which
// the tests and the benchmark measure a checker.
package samples

import (
	"math/rand/v2"
	"strings"
)

// MinLength is the least length of every sample.
const MinLength = 12

const (
	lowers = "abcdefghijklmnopqrstuvwxyz"
	uppers = "ABCDEFGHIJKLMNOPQRSTUVWXYZ"
	digits = "0123456789"
	marks  = "!\"#$%&'()*+,-./:;<=>?@[\\]^_`{|}~"
)

// Maker draws samples. The same seed and words give the same ones.
type Maker struct {
	*rand.Rand
	dictionary []string
}

// New returns a Maker that mangles the words of dictionary.
func New(seed uint64, dictionary []string) Maker {
	return Maker{rand.New(rand.NewPCG(seed, 0)), dictionary}
}

// Set draws until it has size samples that are long enough.
func Set(size int, draw func() string) []string {
	set := make([]string, 0, size)
	for len(set) < size {
		if sample := draw(); len([]rune(sample)) >= MinLength {
			set = append(set, sample)
		}
	}
	return set
}

func (m Maker) pick(choices ...string) string {
	return choices[m.IntN(len(choices))]
}

// Characters draws each of length characters from alphabet.
func (m Maker) Characters(alphabet string, length int) string {
	from, out := []rune(alphabet), make([]rune, length)
	for i := range out {
		out[i] = from[m.IntN(len(from))]
	}
	return string(out)
}

// Random is what a password manager or a script would make.
func (m Maker) Random() string {
	kinds := []struct {
		alphabet string
		length   int
	}{
		{lowers + uppers + digits + marks, 12},
		{lowers + uppers + digits + marks, 16},
		{lowers + uppers + digits + "!@#$%^&*", 12},
		{lowers + uppers + digits, 12},
		{lowers + uppers + digits + "+/", 16},
		{lowers + uppers, 12},
		{lowers + digits, 12},
		{lowers, 14},
		{uppers + "234567", 16},
		{digits + "abcdef", 20},
	}
	kind := kinds[m.IntN(len(kinds))]
	return m.Characters(kind.alphabet, kind.length)
}

// Passphrase is four or five words drawn from list, joined in a usual way.
func (m Maker) Passphrase(list []string) string {
	words := make([]string, 4+m.IntN(4)/3)
	capitalised := m.IntN(4) == 0
	for i := range words {
		if words[i] = m.pick(list...); capitalised {
			words[i] = title(words[i])
		}
	}
	return strings.Join(words, m.pick("", "", " ", " ", "-", ".", "_"))
}

func title(word string) string {
	return strings.ToUpper(word[:1]) + word[1:]
}
