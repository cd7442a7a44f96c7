package samples

import (
	"fmt"
	"slices"
	"strings"
	"time"
)

// Mangled is one dictionary word, dressed up as people do to satisfy a policy.
func (m Maker) Mangled() string {
	word := m.pick(m.dictionary...)
	if m.IntN(7) == 0 {
		word = reversed(word)
	}
	word = m.pick(word, title(word), title(word), strings.ToUpper(word))
	if m.IntN(3) == 0 {
		word = m.swapLetters(word)
	}
	if m.IntN(7) == 0 {
		word += m.pick("", "-", "_", "1", " ") + m.pick(word, word, strings.ToLower(word), reversed(word))
	}
	number := m.pick(fmt.Sprint(1950+m.IntN(85)), fmt.Sprint(2020+m.IntN(10)), m.Characters(digits, 1+m.IntN(4)), "123456"[:1+m.IntN(6)], "")
	mark := m.pick("!", "!", "!!", "", m.Characters("!@#$%&*?._-", 1), m.Characters("!@#$%^&*", 2))
	return m.pick(word+number+mark, word+number+mark, word+mark+number, number+mark+word, mark+word+number, number+word+mark)
}

func (m Maker) swapLetters(word string) string {
	swaps := map[rune]string{'a': "@4", 'e': "3", 'i': "1!", 'o': "0", 's': "$5", 't': "7", 'l': "1", 'g': "9", 'b': "8"}
	return strings.Map(func(r rune) rune {
		if choices, ok := swaps[r]; ok && m.IntN(3) > 0 {
			return rune(choices[m.IntN(len(choices))])
		}
		return r
	}, word)
}

// Pattern is a keyboard walk, a sequence, a repeat or a date, perhaps with a tail.
func (m Maker) Pattern() string {
	kinds := []func() string{m.wander, m.strokes, m.strokes, m.sequences, m.repeat, m.date}
	return kinds[m.IntN(len(kinds))]() + m.pick("", "", "", "!", "1", "123", "1!", "2024")
}

func key(row, column int, shift bool) byte {
	if shift {
		return [...]string{"!@#$%^&*()", "QWERTYUIOP", "ASDFGHJKL:", "ZXCVBNM<>?"}[row][column]
	}
	return [...]string{"1234567890", "qwertyuiop", "asdfghjkl;", "zxcvbnm,./"}[row][column]
}

func (m Maker) wander() string {
	moves := [][2]int{{0, 1}, {0, -1}, {1, 0}, {-1, 0}, {1, -1}, {-1, 1}}
	row, column, move, shift := m.IntN(4), m.IntN(10), moves[0], false
	var out []byte
	for length := MinLength + m.IntN(5); len(out) < length; {
		if m.IntN(2) == 0 {
			move = moves[m.IntN(len(moves))]
		}
		if r, c := row+move[0], column+move[1]; r >= 0 && r < 4 && c >= 0 && c < 10 {
			row, column, shift = r, c, shift != (m.IntN(8) == 0)
			out = append(out, key(row, column, shift))
		}
	}
	return string(out)
}

// strokes runs along rows or columns, as in 1qazXSW@3edc.
func (m Maker) strokes() string {
	across, length := m.IntN(2) == 0, 3+m.IntN(2)
	row, column := m.IntN(4), m.IntN(6)
	var out string
	for i := 0; len(out) < MinLength; i++ {
		stroke, shift := "", m.IntN(3) == 0
		for j := range length {
			if across {
				stroke += string(key((row+i)%4, column+j, shift))
			} else {
				stroke += string(key(j, column+i, shift))
			}
		}
		out += m.pick(stroke, stroke, stroke, reversed(stroke))
	}
	return out
}

func (m Maker) sequences() string {
	var out string
	for len(out) < MinLength {
		from := m.pick(lowers, uppers, digits, reversed(lowers), reversed(digits))
		length := 4 + m.IntN(6)
		out += from[m.IntN(len(from)-length+1):][:length]
	}
	return out
}

func (m Maker) repeat() string {
	unit := m.Characters(m.pick(lowers, digits, lowers+uppers+digits+"!@#$"), 1+m.IntN(5))
	return strings.Repeat(unit, (MinLength-1)/len(unit)+1+m.IntN(2))
}

func (m Maker) date() string {
	day := func() time.Time { return time.Date(1940, 1, 1+m.IntN(90*365), 0, 0, 0, 0, time.UTC) }
	if m.IntN(4) == 0 {
		return day().Format("02012006") + day().Format(m.pick("02012006", "2006"))
	}
	return day().Format(m.pick("2 January 2006", "January 2, 2006", "02January2006", "Jan-02-2006", "2006-01-02", "01/02/2006", "Monday02.01.06"))
}

func reversed(text string) string {
	runes := []rune(text)
	slices.Reverse(runes)
	return string(runes)
}
