package strength

import (
	"math"
	"math/bits"
	"slices"
	"strings"
)

const (
	// What it costs to say that a run begins, and how long it is.
	digitRunBits  = 0.5
	randomRunBits = 2
	digitBits     = 3.32
	// A lone string of 7 to 11 digits is mostly a telephone or ID number, of
	// which one region has few.
	minPhone, maxPhone = 7, 11
	phoneBits          = 27
)

// offerRandom prices characters that follow no pattern.
func (p *parser) offerRandom(start int) {
	if c := p.chars[start]; c.is(mark) {
		p.offer(start, start+1, p.markBits(start), asMark)
	}
	var used alphabet
	for end := start + 1; end <= len(p.chars); end++ {
		used.add(p.chars[end-1])
		length := end - start
		switch cost := float64(length) * used.bitsEach(); {
		case used.classes != digit:
			p.offer(start, end, randomRunBits+cost, asRandom)
		case length >= minPhone && length <= maxPhone && !hasDigit(p.chars[:start]) && !hasDigit(p.chars[end:]):
			p.offer(start, end, min(digitRunBits+cost, phoneBits), asDigits)
		default:
			p.offer(start, end, digitRunBits+cost, asDigits)
		}
	}
}

func hasDigit(chars []char) bool {
	return slices.ContainsFunc(chars, func(c char) bool { return c.is(digit) })
}

func (p *parser) digitsEnd(start int) int {
	for start < len(p.chars) && p.chars[start].is(digit) {
		start++
	}
	return start
}

func (p *parser) markBits(at int) float64 {
	switch r := p.chars[at].rune; {
	case r == ' ', slices.ContainsFunc(p.chars[:at], func(c char) bool { return c.rune == r }):
		return 1.5
	case strings.ContainsRune("!._-@", r):
		return 3.5
	case strings.ContainsRune("#$*?&+,/", r):
		return 5
	default:
		return 7
	}
}

// alphabet is the smallest usual set of characters that holds those added.
type alphabet struct {
	classes      class
	beyondHex    bool
	foreignCases uint8
}

func (a *alphabet) add(c char) {
	a.classes |= c.class
	a.beyondHex = a.beyondHex || !c.is(digit) && (!c.is(lower|upper) || c.key > 'f')
	if c.is(foreign) && c.capital {
		a.foreignCases |= 1
	} else if c.is(foreign) {
		a.foreignCases |= 2
	}
}

func (a *alphabet) bitsEach() float64 {
	if a.classes == digit {
		return digitBits
	}
	cases := bits.OnesCount8(uint8(a.classes & (lower | upper)))
	if !a.beyondHex && cases == 1 {
		return 4
	}
	size := 26*cases + 32*bits.OnesCount8(a.foreignCases)
	for _, extra := range [...]struct {
		class class
		size  int
	}{{digit, 10}, {mark, 32}, {ideograph, 500}} {
		if a.classes&extra.class != 0 {
			size += extra.size
		}
	}
	return math.Log2(float64(max(size, 1)))
}

func alphabetOf(chars []char) (used alphabet) {
	for _, c := range chars {
		used.add(c)
	}
	return used
}
