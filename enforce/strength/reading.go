package strength

// shape is what a piece of a password was taken for.
type shape uint8

const (
	asRandom shape = iota
	asDigits
	asMark
	asWord
	asName
	asCommon // a common password
	asPhrase
	asSyllable
	asSiteWord
	asSpelling // no known word, but spelled like one
	asDate
	asWalk
	asMash
	asSequence
	asRepeat
	asGlue // a word that holds sentences together
	shapes
)

// piece is a stretch of a password, and the bits that it takes to guess it.
type piece struct {
	start, end int
	bits       float64
	shape      shape
}

func (p piece) length() int { return p.end - p.start }

func (p piece) isWord() bool {
	return p.shape == asWord || p.shape == asName || p.shape == asCommon || p.shape == asSpelling
}

// isKnown is true of a piece that is too long to be a list's entry or a pattern by chance.
func (p piece) isKnown() bool {
	return p.shape != asRandom && p.shape != asSpelling && p.shape != asMash && p.length() >= 5
}

func (p piece) isName() bool { return p.shape == asName }

func (p piece) isYear() bool { return p.shape == asDate && p.bits <= yearBits+pieceBits }

func (p piece) isPattern() bool {
	return p.shape == asDate || p.shape == asWalk || p.shape == asSequence || p.shape == asRepeat
}

// A reading is a whole password in pieces.
type reading []piece

func (r reading) bits() (sum float64) {
	for _, p := range r {
		sum += p.bits
	}
	return sum
}

func (r reading) markBits() (sum float64) {
	for _, p := range r {
		if p.shape == asMark {
			sum += p.bits
		}
	}
	return sum
}

// share is the part of the characters, from 0 to 1, in the pieces that count.
func (r reading) share(counts func(piece) bool) float64 {
	var in, all int
	for _, p := range r {
		if all += p.length(); counts(p) {
			in += p.length()
		}
	}
	return float64(in) / float64(max(all, 1))
}

// links measures the grammar between the words, by which each gives away the next.
func (r reading) links() (links int) {
	for _, p := range r {
		switch p.shape {
		case asRandom:
			return 0
		case asGlue:
			links++
		case asPhrase:
			links += 3
		}
	}
	return links
}
