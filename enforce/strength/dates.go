package strength

import "strings"

const yearBits = 7

// offerDates prices years, and dates in digits. Months' names are words.
func (p *parser) offerDates(start int) {
	if !p.chars[start].is(digit) {
		return
	}
	// d, m and y are a day, a month and a year of two digits, and Y is a year of
	// four. Where there are dashes a day or a month may have one digit.
	for _, form := range [...]struct {
		fields string
		bits   float64
	}{
		{"Y", yearBits}, {"dm", 10.5}, {"md", 10.5},
		{"dmy", 16.5}, {"mdy", 16.5}, {"ymd", 16.5}, {"dmY", 17}, {"mdY", 17}, {"Ymd", 17},
		{"d-m-y", 19}, {"m-d-y", 19}, {"y-m-d", 19}, {"d-m-Y", 19}, {"m-d-Y", 19}, {"Y-m-d", 19},
	} {
		if end, ok := p.matchDate(start, form.fields); ok {
			p.offer(start, end, form.bits, asDate)
		}
	}
}

func (p *parser) matchDate(at int, fields string) (end int, ok bool) {
	loose := strings.Contains(fields, "-")
	for _, field := range fields {
		if field == '-' {
			if at == len(p.chars) || !p.chars[at].is(mark) {
				return 0, false
			}
			at++
			continue
		}
		width, least, most := dateField(field)
		if loose && least == 1 && p.digitsEnd(at) == at+1 {
			width = 1
		}
		if value, ok := p.number(at, width); !ok || value < least || value > most {
			return 0, false
		}
		at += width
	}
	return at, true
}

func dateField(field rune) (width, least, most int) {
	switch field {
	case 'd':
		return 2, 1, 31
	case 'm':
		return 2, 1, 12
	case 'y':
		return 2, 0, 99
	default:
		return 4, 1900, 2099
	}
}

func (p *parser) number(at, width int) (value int, ok bool) {
	if at+width > len(p.chars) {
		return 0, false
	}
	for _, c := range p.chars[at : at+width] {
		if c.key < '0' || c.key > '9' {
			return 0, false
		}
		value = value*10 + int(c.key-'0')
	}
	return value, true
}
