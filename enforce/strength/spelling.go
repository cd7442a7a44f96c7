package strength

import "uwpolicy/enforce/strength/internal/ngram"

const (
	// What it costs to say that an unknown word begins, and in which language.
	spellingBits = 2
	minSpelling  = 4
	maxSpelling  = 24
	minBabble    = 7
	// Babble pays for no word's end, and has most of pieceBits taken off.
	babbleBits = -1.5
)

// offerSpellings prices letters that are in no list, but read like a word.
func (p *parser) offerSpellings(start int) {
	for _, model := range p.tables.Spelling {
		if model == "" {
			continue
		}
		var context ngram.Context
		bits := float64(spellingBits)
		for end := start + 1; end <= min(len(p.chars), start+maxSpelling); end++ {
			cost, next, ok := spell(model, context, p.chars[end-1])
			if !ok {
				break
			}
			context, bits = next, bits+cost
			if whole := bits + model.End(context); end-start >= minSpelling && p.total[start]+whole < p.total[end] {
				p.offer(start, end, whole+p.caseBits(start, end), asSpelling)
			}
		}
	}
}

// offerBabble prices a long stretch that is merely pronounceable. Few random
// ones are, so this can be generous without refusing them.
func (p *parser) offerBabble(start int) {
	var context ngram.Context
	bits := float64(babbleBits)
	for end := start + 1; end <= len(p.chars) && p.chars[end-1].is(letter); end++ {
		cost, next, ok := p.tables.Babble.Next(context, p.chars[end-1].key)
		if !ok {
			return
		}
		context, bits = next, bits+cost
		if end-start >= minBabble && p.total[start]+bits < p.total[end] {
			p.offer(start, end, bits+p.caseBits(start, end), asSpelling)
		}
	}
}

func spell(model ngram.Model, context ngram.Context, c char) (float64, ngram.Context, bool) {
	bits, next, ok := model.Next(context, c.key)
	if ok || c.swaps == "" {
		return bits, next, ok
	}
	bits, next, ok = model.Next(context, c.swaps[0])
	return bits + firstSwapBits, next, ok
}
