package strength

import (
	"math"
	"slices"

	"uwpolicy/enforce/strength/internal/tables"
)

const (
	passphraseWords = 4
	minWordLength   = 3
	// A dearer entry is too obscure for a list that words are drawn from.
	maxWordBits = 19
	// Most long words can be cut into four odd ones, but at a far higher cost.
	maxRecutBits        = 14
	maxForeignRecutBits = 8
	minForeignBits      = 55
	maxPatternShare     = 0.4
	maxNameShare        = 0.5
)

// isPassphrase reports whether the password could be four or more words drawn at
// random. Its cheapest reading can't tell, as that often joins or recuts them.
func (p *parser) isPassphrase(pieces reading) bool {
	if pieces.links() >= 3 || pieces.share(func(p piece) bool { return p.isPattern() && p.length() > minWordLength }) > maxPatternShare {
		return false
	}
	stretches, words := separatedWords(p.chars)
	// One word may be a number or a lone letter, as some in Diceware are, but not the year after a name.
	someone := pieces.share(piece.isName) >= maxNameShare && slices.ContainsFunc(pieces, piece.isYear)
	if words >= passphraseWords || stretches >= passphraseWords && words == passphraseWords-1 && !someone {
		return true
	}
	// Whoever separates words separates them all.
	if words > 1 {
		return false
	}
	if p.joinedWordsBits(true) <= pieces.bits()+maxRecutBits {
		return true
	}
	// All languages together have so many short words that they need a closer fit.
	return pieces.bits() >= minForeignBits && pieces.share(piece.isName) < maxNameShare &&
		p.joinedWordsBits(false) <= pieces.bits()+maxForeignRecutBits
}

// separatedWords counts the stretches between separators, and those with two letters or more.
func separatedWords(chars []char) (stretches, words int) {
	letters := 0
	for i, c := range chars {
		if c.separates() {
			letters = 0
			continue
		}
		if i == 0 || chars[i-1].separates() {
			stretches++
		}
		if c.is(letter) {
			if letters++; letters == 2 {
				words++
			}
		}
	}
	return stretches, words
}

// joinedWordsBits is the cost of the cheapest reading whose letters all belong
// to plain words, and to enough of them. It is infinite if there is none.
func (p *parser) joinedWordsBits(onlyEnglish bool) float64 {
	// By position, and by the number of words so far, which stops counting at enough.
	cheapest := make([][passphraseWords + 1]float64, len(p.chars)+1)
	for at := range cheapest {
		for words := range cheapest[at] {
			cheapest[at][words] = math.Inf(1)
		}
	}
	cheapest[0][0] = 0
	extend := func(start, end, words int, bits float64) {
		for before, total := range cheapest[start] {
			after := &cheapest[end][min(before+words, passphraseWords)]
			*after = min(*after, total+bits+pieceBits)
		}
	}
	lexicon := p.tables.Lexicon
	for start, c := range p.chars {
		if !c.is(letter) {
			extend(start, start+1, 0, digitBits)
		}
		node, ok, word := lexicon.Root(), true, make([]byte, 0, maxSpelling)
		for end := start + 1; ok && end <= len(p.chars) && p.chars[end-1].is(letter); end++ {
			node, ok = lexicon.Step(node, p.chars[end-1].key)
			word = append(word, p.chars[end-1].key)
			_, bits := tables.Unpack(lexicon.Value(node))
			if !ok || len(word) < minWordLength || bits == 0 || bits > maxWordBits {
				continue
			}
			if !onlyEnglish || p.tables.English.Lookup(string(word))&tables.Drawable != 0 {
				extend(start, end, 1, bits+p.caseBits(start, end))
			}
		}
	}
	return cheapest[len(p.chars)][passphraseWords]
}
