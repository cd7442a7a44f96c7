package strength

import "slices"

// The floors, in bits, where the policy asks for fullLength characters or more.
// The estimate is surest of what was drawn at random, and flatters what a
// person made up, so that has the higher floors. They were set by measurement:
// run the benchmark after changing one.
const (
	drawnFloor  = 47 // random words, or 12 random lower-case letters
	jumbleFloor = 56 // characters with no word or pattern among them
	numberFloor = 58 // a mere number is more likely someone's than a random one
	madeUpFloor = 60
	// Most leaked passwords are in one case, or one word with trimmings, or a
	// sentence, or have a year in them, so guessers go deepest there.
	commonFormFloor = 70
	// There the first few marks are expected, and earn nothing.
	maxDecorationBits = 10

	// By chance a random password seems up to this much cheaper than it is.
	randomSlack = 10.5
	fullLength  = 12
)

// floor is the bits that the password just parsed must reach.
func (p *parser) floor(pieces reading, minLength int) float64 {
	floor := float64(madeUpFloor)
	if isOneCase(p.chars) || isOneWord(p.chars, pieces) || pieces.links() >= 2 || slices.ContainsFunc(pieces, piece.isYear) {
		floor = commonFormFloor + min(pieces.markBits(), maxDecorationBits)
	}
	known := pieces.share(func(p piece) bool { return p.shape != asRandom && p.shape != asSpelling && p.length() >= 5 })
	explained := pieces.share(func(p piece) bool { return p.shape != asRandom && p.length() >= 4 })
	switch ifRandom := randomBits(p.chars) - randomSlack; {
	case p.isPassphrase(pieces):
		floor = drawnFloor + pieces.markBits() // The words must reach it alone.
	case !slices.ContainsFunc(p.chars, func(c char) bool { return !c.is(digit) }):
		floor = min(floor, max(numberFloor, ifRandom))
	case known <= 0.9: // It may be random: the more is explained, the less likely.
		floor = min(jumbleFloor+(floor-jumbleFloor)*explained, max(drawnFloor, ifRandom))
	}
	if minLength > 0 && minLength < fullLength {
		floor *= float64(minLength) / fullLength
	}
	return floor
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
