// Package strength tells passwords that are easy to guess from those that are not.
//
// It cuts a password into the pieces that are cheapest to guess (words, names,
// dates, keyboard walks, repeats, random characters), adds up their cost in
// bits, and compares that with a floor.
package strength

import (
	"slices"

	"uwpolicy/enforce/strength/internal/wordgraph"
)

// Options fit the judgement to a site.
type Options struct {
	// MinLength is the least length that the policy allows. Below 12 it lowers
	// the floor, so that a random password of that length passes. 0 means 12.
	MinLength int
	// SiteWords, such as the institution, its mascot and the host's name, count
	// as very common words.
	SiteWords []string
}

// Judge returns what makes password easy to guess, or None.
func Judge(password string, o Options) Weakness {
	weakness, _, _ := judge(password, o)
	return weakness
}

// judge also gives the cheapest reading and the bits that it lacks, if that is
// why the password is weak.
func judge(password string, o Options) (_ Weakness, _ reading, shortfall float64) {
	data, ok := loadTables()
	site, err := siteLexicon(o.SiteWords)
	if !ok || err != nil {
		return Unchecked, nil, 0
	}
	chars := readChars(password)
	if kind := publicKind(chars); kind != None {
		return kind, nil, 0
	}
	p := parser{tables: &data, lexicons: []wordgraph.Graph{data.Lexicon, site}}
	pieces := p.parse(chars)
	floor := p.floor(pieces, o.MinLength)
	if pieces.bits() < floor {
		return weaknessOf(pieces), pieces, floor - pieces.bits()
	}
	// As in p1a2s3s4w5o6r7d8, or s.p.a.c.e.d.
	if strands := unweave(chars); strands != nil && p.parse(strands).bits()+weaveBits < floor {
		return sequence, nil, 0
	}
	if text, ok := decoded(password); ok && Judge(text, o) != None {
		return encoding, nil, 0
	}
	return None, nil, 0
}

const weaveBits = 8

// unweave puts the odd characters after the even ones, if one of the two
// strands is all letters and the other has none.
func unweave(chars []char) []char {
	var strands [2][]char
	for i, c := range chars {
		strands[i%2] = append(strands[i%2], c)
	}
	breaks := 0
	for i := 1; i < len(chars); i++ {
		if chars[i].is(letter) == chars[i-1].is(letter) {
			breaks++
		}
	}
	if len(chars) == 0 || breaks*4 > len(chars) {
		return nil
	}
	return slices.Concat(strands[0], strands[1])
}
