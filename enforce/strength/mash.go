package strength

import (
	"math"
	"slices"
	"strings"
)

// A mash is what comes of drumming on the keyboard. It feels random, but keeps to
// a few keys. Each field is the share of its keys that come from there.
type mash struct {
	besideLast       float64
	besideBeforeLast float64 // the other hand's turn
	used             float64
	homeRow          float64
	anywhere         float64
}

const (
	minMash, maxMash = 8, 32
	mashBits         = 2
	// The chance that Shift is pressed or let go between two keys.
	mashShiftChance = 0.05

	homeRow   = "asdfghjkl"
	nearKeys  = 7 // a key, and those that touch it
	usualKeys = 40
)

func (p *parser) offerMashes(start int) {
	for _, style := range [...]mash{
		{besideLast: 0.4, besideBeforeLast: 0.2, used: 0.15, homeRow: 0.05, anywhere: 0.2},
		{besideLast: 0.1, besideBeforeLast: 0.05, used: 0.2, homeRow: 0.55, anywhere: 0.1},
	} {
		bits := float64(mashBits)
		for at := start; at < min(len(p.chars), start+maxMash) && p.presses[at].place != nowhere; at++ {
			shiftChance := 1 - mashShiftChance
			if shifted := at > start && p.presses[at-1].shift; shifted != p.presses[at].shift {
				shiftChance = mashShiftChance
			}
			if bits -= math.Log2(p.mashChance(style, start, at) * shiftChance); at+1-start >= minMash {
				p.offer(start, at+1, bits, asMash)
			}
		}
	}
}

func (p *parser) mashChance(style mash, start, at int) float64 {
	chance := style.anywhere / usualKeys
	if strings.IndexByte(homeRow, p.chars[at].key) >= 0 {
		chance += style.homeRow / float64(len(homeRow))
	}
	for back, share := range [...]float64{style.besideLast, style.besideBeforeLast} {
		if at-back <= start {
			chance += share / usualKeys
		} else if move := p.move(at, back+1); slices.Contains([]int{0, right, down, downLeft}, max(move, -move)) {
			chance += share / nearKeys
		}
	}
	for _, earlier := range p.presses[start:at] {
		if earlier.place == p.presses[at].place {
			chance += style.used / float64(at-start)
		}
	}
	return chance
}
