package strength

import "strings"

// A keyboard is rows of rowWidth keys, and the same rows with Shift held. Each
// row lies half a key to the right of the one above it, except on the keypad.
type keyboard struct {
	plain, shifted string
	bits           float64 // what choosing it costs
}

const rowWidth = 14

func keyboards() [5]keyboard {
	const shiftedDigits = "~!@#$%^&*()_+ "
	return [...]keyboard{
		{"`1234567890-= " + " qwertyuiop[]\\" + " asdfghjkl;'  " + " zxcvbnm,./   ",
			shiftedDigits + "           {}|" + "          :\"  " + "        <>?   ", 0},
		{" 1234567890   " + " qwertzuiop   " + " asdfghjkl    " + "<yxcvbnm,.-   ", " !\" $%&/()=?", 2},
		{" 1234567890   " + " azertyuiop   " + " qsdfghjklm   " + "<wxcvbn,;:!   ", " & \"'(- _", 2},
		{"`1234567890[] " + " ',.pyfgcrl/= " + " aoeuidhtns-  " + " ;qjkxbmwvz   ", shiftedDigits, 4},
		{"  /*-         " + " 789+         " + " 456          " + " 123          " + " 0.", "", 0},
	}
}

// press is where a character is on a keyboard.
type press struct {
	place int // row*rowWidth + column, or nowhere
	shift bool
}

const nowhere = -1000

func (k keyboard) press(c char) press {
	if c.key == ' ' {
		return press{place: nowhere}
	}
	if place := strings.IndexByte(k.plain, c.key); place >= 0 {
		return press{place, c.capital}
	}
	if place := strings.IndexByte(k.shifted, c.key); place >= 0 {
		return press{place, true}
	}
	return press{place: nowhere}
}

// Moves from a key to those that touch it.
const (
	right     = 1
	down      = rowWidth
	downLeft  = rowWidth - 1
	downRight = rowWidth + 1
)

const (
	walkStartBits = 7
	straightBits  = 0.4
	turnBits      = 2.8
	// Going on as two moves before makes zigzags such as 1q2w3e cheap.
	zigzagBits = 1
	shiftBits  = 2
	minWalk    = 3
)

// offerWalks prices paths over touching keys, with Shift held or not.
func (p *parser) offerWalks(start int) {
	for _, board := range keyboards() {
		bits := walkStartBits + board.bits
		from := board.press(p.chars[start])
		var last, beforeLast int
		for at := start + 1; at < len(p.chars) && from.place != nowhere; at++ {
			to := board.press(p.chars[at])
			move := to.place - from.place
			if size := max(move, -move); size != right && size != down && size != downLeft && (size != downRight || board.shifted != "") {
				break
			}
			bits += moveBits(move, last, beforeLast)
			if to.shift != from.shift {
				bits += shiftBits
			}
			if at+1-start >= minWalk {
				p.offer(start, at+1, bits, asWalk)
			}
			from, last, beforeLast = to, move, last
		}
	}
}

func moveBits(move, last, beforeLast int) float64 {
	switch move {
	case last:
		return straightBits
	case beforeLast:
		return zigzagBits
	default:
		return turnBits
	}
}
