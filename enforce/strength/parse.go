package strength

import (
	"math"
	"slices"

	"uwpolicy/enforce/strength/internal/tables"
	"uwpolicy/enforce/strength/internal/wordgraph"
)

// pieceBits is the cost of saying which shape of piece comes next.
const pieceBits = 2

// parser finds the cheapest reading, which is the one that a good guesser
// would come to first. It is a shortest path from the first character to the last.
type parser struct {
	tables   *tables.Tables
	lexicons []wordgraph.Graph
	chars    []char
	presses  []press   // of each character, on a US keyboard
	total    []float64 // the bits of the cheapest reading of chars[:i]
	last     []piece   // and its last piece
}

func (p *parser) parse(chars []char) reading {
	p.chars, p.presses = chars, make([]press, len(chars))
	for i, c := range chars {
		p.presses[i] = keyboards()[0].press(c)
	}
	p.total = slices.Repeat([]float64{math.Inf(1)}, len(chars)+1)
	p.total[0] = 0
	p.last = make([]piece, len(chars)+1)
	for at := range chars {
		p.offerRandom(at)
		p.offerWords(at)
		p.offerSpellings(at)
		p.offerBabble(at)
		p.offerDates(at)
		p.offerWalks(at)
		p.offerMashes(at)
		p.offerEchoes(at)
		p.offerReversedWords(at + 1)
	}
	var pieces reading
	for at := len(chars); at > 0; at = p.last[at].start {
		pieces = append(pieces, p.last[at])
	}
	slices.Reverse(pieces)
	return pieces
}

// offer proposes a piece. The total up to its start must be final.
func (p *parser) offer(start, end int, bits float64, as shape) {
	bits += pieceBits
	if total := p.total[start] + bits; total < p.total[end] {
		p.total[end], p.last[end] = total, piece{start, end, bits, as}
	}
}
