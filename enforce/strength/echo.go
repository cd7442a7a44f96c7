package strength

import (
	"math"
	"strings"
	"unicode"
)

// An echo is a stretch that follows from what came a fixed distance before it.
// At distance 1 that gives aaaa and abcd; further back, a doubled word, a1b2c3,
// 112233 and 1qaz2wsx.
type echo struct {
	follows func(p *parser, at, distance int) bool
	bits    float64
	reach   int // the greatest distance
	shape   shape
}

const (
	echoReach = 8
	// A whole copy has no distance to guess apart from its length.
	doublingBits = 1
	runBits      = 6
)

func echoes() [9]echo {
	return [...]echo{
		{(*parser).repeats, 3, maxChars, asRepeat},
		{func(p *parser, at, distance int) bool { return p.stride(at, distance) == 1 }, 4, echoReach, asSequence},
		{func(p *parser, at, distance int) bool { return p.stride(at, distance) == -1 }, 5, echoReach, asSequence},
		{(*parser).keepsStride, 5, echoReach, asSequence},
		{func(p *parser, at, distance int) bool { return p.move(at, distance) == right }, 4, echoReach, asWalk},
		{func(p *parser, at, distance int) bool { return p.move(at, distance) == -right }, 5, echoReach, asWalk},
		{func(p *parser, at, distance int) bool { return p.move(at, distance) == down }, 5, echoReach, asWalk},
		{func(p *parser, at, distance int) bool { return p.move(at, distance) == -down }, 6, echoReach, asWalk},
		{(*parser).keepsMove, 6, echoReach, asWalk},
	}
}

func (p *parser) offerEchoes(start int) {
	for _, e := range echoes() {
		longest := start // A further echo is dearer, so it has to be longer.
		for distance := 1; distance <= min(start, e.reach) && longest < len(p.chars); distance++ {
			end := start
			for end < len(p.chars) && e.follows(p, end, distance) {
				end++
			}
			if end > longest {
				bits := e.bits + math.Log2(float64(distance))
				if e.shape == asRepeat && distance > 3 && end-start >= distance-1 {
					bits = doublingBits
				}
				p.offerEcho(start, end, bits, e.shape, func(at int) int { return at - distance })
				longest = end
			}
		}
	}
	p.offerMirror(start)
	p.offerRuns(start)
}

// offerRuns prices abcd and 4321 whole, for less than a character and its echo.
func (p *parser) offerRuns(start int) {
	for _, stride := range [...]int{1, -1} {
		for end := start + 2; end <= len(p.chars) && p.stride(end-1, 1) == stride; end++ {
			if end-start >= minWalk {
				p.offer(start, end, runBits+math.Log2(float64(end-start))+p.caseBits(start, end), asSequence)
			}
		}
	}
}

// offerMirror prices the second half of abc-cba, abccba or abcba.
func (p *parser) offerMirror(start int) {
	for gap := range 3 {
		source := func(at int) int { return 2*start - 1 - gap - at }
		end := start
		for end < len(p.chars) && source(end) >= 0 && p.alike(end, source(end)) {
			end++
		}
		p.offerEcho(start, end, 5+float64(gap), asRepeat, source)
	}
}

// offerEcho offers each beginning of an echo, and charges for each place where
// it starts or stops to differ from its source in Shift.
func (p *parser) offerEcho(start, end int, bits float64, as shape, source func(at int) int) {
	differed := false
	for at := start; at < end; at++ {
		if differs := p.presses[at].shift != p.presses[source(at)].shift; differs != differed {
			bits, differed = bits+shiftBits, differs
		}
		if at > start || as == asRepeat && source(at) == at-1 {
			p.offer(start, at+1, bits+math.Log2(float64(at+1-start)), as)
		}
	}
}

func (p *parser) repeats(at, distance int) bool {
	return p.alike(at, at-distance)
}

// alike is true of the same key, and of a letter and its look-alike.
func (p *parser) alike(i, j int) bool {
	a, b := &p.chars[i], &p.chars[j]
	if a.key == 0 || b.key == 0 {
		return unicode.ToLower(a.rune) == unicode.ToLower(b.rune)
	}
	return a.key == b.key || p.move(i, i-j) == 0 ||
		!a.is(letter) && strings.HasPrefix(a.swaps, string(rune(b.key))) || !b.is(letter) && strings.HasPrefix(b.swaps, string(rune(a.key)))
}

// stride is how far a character is from an earlier one in its alphabet.
func (p *parser) stride(at, distance int) int {
	from, to := p.chars[at-distance].rune, p.chars[at].rune
	switch {
	case from == '9' && to == '0':
		return 1
	case from == '0' && to == '9':
		return -1
	default:
		return int(unicode.ToLower(to) - unicode.ToLower(from))
	}
}

func (p *parser) keepsStride(at, distance int) bool {
	return at >= 2*distance && p.stride(at, distance) == p.stride(at-distance, distance)
}

// move is how far a character is from an earlier one on a US keyboard.
func (p *parser) move(at, distance int) int {
	from, to := p.presses[at-distance].place, p.presses[at].place
	if from == nowhere || to == nowhere {
		return nowhere
	}
	return to - from
}

func (p *parser) keepsMove(at, distance int) bool {
	move := p.move(at, distance)
	return at >= 2*distance && move != nowhere && move == p.move(at-distance, distance)
}
