// Package shadow reads and edits the ageing fields of /etc/shadow.
package shadow

import (
	"strconv"
	"strings"
	"time"
)

// Empty is the value of a numeric field that holds nothing.
const Empty = -1

// Day is the unit of every numeric field.
const Day = 24 * time.Hour

// neverDays is how useradd spells no maximum age.
const neverDays = 99999

// An Entry is one line of the file.
type Entry struct {
	Name string
	Hash string
	Ageing
	reserved string
}

// Ageing holds the numeric fields. LastChange and Expire count days from 1970,
// and a LastChange of 0 forces a change.
type Ageing struct {
	LastChange int `json:"last_change"`
	Min        int `json:"min"`
	Max        int `json:"max"`
	Warn       int `json:"warn"`
	Inactive   int `json:"inactive"`
	Expire     int `json:"expire"`
}

func (a *Ageing) fields() [6]*int {
	return [6]*int{&a.LastChange, &a.Min, &a.Max, &a.Warn, &a.Inactive, &a.Expire}
}

// Parse reads a line. It reports false for one that libc would skip too.
func Parse(line string) (Entry, bool) {
	parts := strings.Split(line, ":")
	if len(parts) != 9 {
		return Entry{}, false
	}
	entry := Entry{Name: parts[0], Hash: parts[1], reserved: parts[8]}
	for i, field := range entry.fields() {
		*field = Empty
		if text := parts[2+i]; text != "" {
			number, err := strconv.ParseInt(text, 10, 32)
			if err != nil {
				return Entry{}, false
			}
			*field = max(int(number), Empty)
		}
	}
	return entry, true
}

func (e Entry) line() string {
	parts := []string{e.Name, e.Hash}
	for _, field := range e.fields() {
		text := ""
		if *field != Empty {
			text = strconv.Itoa(*field)
		}
		parts = append(parts, text)
	}
	return strings.Join(append(parts, e.reserved), ":")
}

// Secret returns the crypt(3) hash, even from behind the mark of `passwd -l`,
// or "" if there is none.
func (e Entry) Secret() string {
	const shortestHash = 13
	if hash := strings.TrimLeft(e.Hash, "!"); len(hash) >= shortestHash && hash[0] != '*' {
		return hash
	}
	return ""
}

// HasPassword reports whether some password would be accepted.
func (e Entry) HasPassword() bool { return e.Hash != "" && e.Secret() == e.Hash }

// PasswordExpires says when the maximum age runs out, or is zero.
func (a Ageing) PasswordExpires() time.Time {
	if a.LastChange <= 0 || a.Max == Empty || a.Max >= neverDays {
		return time.Time{}
	}
	return StartOf(a.LastChange + a.Max)
}

// AccountEnds says when the account expires, or is zero.
func (a Ageing) AccountEnds() time.Time {
	if a.Expire == Empty {
		return time.Time{}
	}
	return StartOf(a.Expire)
}

// DayOf returns the day that a time falls in.
func DayOf(t time.Time) int { return int(t.Unix() / int64(Day.Seconds())) }

// StartOf returns the time at which a day starts.
func StartOf(day int) time.Time { return time.Unix(int64(day)*int64(Day.Seconds()), 0) }

// Days rounds up to whole days.
func Days(d time.Duration) int { return int(min(d/Day+min(1, max(0, d%Day)), neverDays)) }
