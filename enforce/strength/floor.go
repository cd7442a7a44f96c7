package strength

import "slices"

// The floors, in bits, where the policy asks for fullLength characters or more.
// The estimate is surest of what was drawn at random, and flatters what a
// person made up, so that has the higher floors. They were set by measurement:
// run the benchmark after changing one.
const (
	drawnFloor  = 47 // random words, or 12 random lower-case letters
	numberFloor = 58 // a mere number is more likely someone's than a random one
	madeUpFloor = 60
	// Most leaked passwords are in one case, or one word with trimmings, or a
	// sentence, or have a year in them, so guessers go deepest there.
	commonFormFloor = 70
	// There the first few marks are expected, and earn nothing.
	maxDecorationBits = 10

	// By chance a random password seems this much cheaper than it is, for each
	// character. Generators seldom draw from letters of one case alone, and people
	// often do, so those get less benefit of the doubt.
	randomSlack, lettersSlack = 0.85, 0.45

	fullLength = 12
)

// floor is the bits that the password just parsed must reach.
func (p *parser) floor(pieces reading, minLength int) float64 {
	floor := float64(madeUpFloor)
	if isOneCase(p.chars) || isOneWord(p.chars, pieces) || pieces.links() >= 2 || slices.ContainsFunc(pieces, piece.isYear) {
		floor = commonFormFloor + min(pieces.markBits(), maxDecorationBits)
	}
	switch {
	case p.isPassphrase(pieces):
		floor = drawnFloor + pieces.markBits() // The words must reach it alone.
	case !slices.ContainsFunc(p.chars, func(c char) bool { return !c.is(digit) }):
		floor = min(floor, max(numberFloor, p.floorIfRandom(pieces)))
	case pieces.share(piece.isKnown) <= 0.9:
		floor = min(floor, max(drawnFloor, p.floorIfRandom(pieces)))
	}
	if minLength > 0 && minLength < fullLength {
		floor *= float64(minLength) / fullLength
	}
	return floor
}

// floorIfRandom is the least that these characters are likely to cost, had they
// been drawn at random. Chance makes many small pieces, and people few large ones.
func (p *parser) floorIfRandom(pieces reading) float64 {
	drawn := ungroup(p.chars)
	used, slack := alphabetOf(drawn), randomSlack
	if used.classes == lower || used.classes == upper {
		slack = lettersSlack
	}
	floor := float64(len(drawn))*(used.bitsEach()-slack) - float64(len(pieces)-1)
	if len(drawn) < len(p.chars) {
		floor += pieces.markBits()
	}
	return floor
}

// ungroup drops the separators that a generator puts between equal groups, as in k7qv-2xzp-9mwc.
func ungroup(chars []char) []char {
	const leastGroups, leastSize = 3, 4
	size := slices.IndexFunc(chars, char.separates)
	if size < leastSize || (len(chars)+1)%(size+1) != 0 || len(chars)+1 < leastGroups*(size+1) {
		return chars
	}
	for i, c := range chars {
		if c.separates() != (i%(size+1) == size) {
			return chars
		}
	}
	return slices.DeleteFunc(slices.Clone(chars), char.separates)
}

// isOneCase overlooks the first letter, which is where people put a capital.
func isOneCase(chars []char) bool {
	letters := slices.DeleteFunc(slices.Clone(chars), func(c char) bool { return !c.is(letter) })
	return len(letters) < 2 || !slices.ContainsFunc(letters[1:], func(c char) bool { return c.capital != letters[1].capital })
}

// isOneWord is true of a known word, perhaps doubled, with only digits and marks around it.
func isOneWord(chars []char, pieces reading) bool {
	const longWord = 5
	words := 0
	for _, p := range pieces {
		switch {
		case p.isWord() && p.shape != asSpelling && p.length() >= longWord:
			words++
		case p.shape != asRepeat && slices.ContainsFunc(chars[p.start:p.end], func(c char) bool { return c.is(letter | ideograph) }):
			return false
		}
	}
	return words == 1
}
