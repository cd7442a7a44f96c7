package enforce

import (
	"slices"
	"strconv"
	"strings"
	"time"
)

const (
	oneDay  = 24 * time.Hour
	oneYear = 365 * oneDay
)

type timeUnit struct {
	length    time.Duration
	spellings []string // the full word first
}

func timeUnits() []timeUnit {
	return []timeUnit{
		{oneYear, []string{"year", "years", "y"}},
		{7 * oneDay, []string{"week", "weeks", "w"}},
		{oneDay, []string{"day", "days", "d"}},
		{time.Hour, []string{"hour", "hours", "h"}},
		{time.Minute, []string{"minute", "minutes", "min", "m"}},
		{time.Second, []string{"second", "seconds", "sec", "s"}},
	}
}

// parseDuration reads lower-case text such as "90d", "1h30m" or "8 hours".
func parseDuration(text string) (time.Duration, bool) {
	const longest = 100 * oneYear // Adding it to a date cannot overflow.
	switch text {
	case "forever":
		return Forever, true
	case "0":
		return 0, true
	}
	var total time.Duration
	units := timeUnits()
	for rest := strings.ReplaceAll(text, " ", ""); ; {
		afterNumber := strings.TrimLeft(rest, "0123456789")
		afterUnit := strings.TrimLeft(afterNumber, "abcdefghijklmnopqrstuvwxyz")
		count, err := strconv.ParseInt(strings.TrimSuffix(rest, afterNumber), 10, 64)
		unit := slices.IndexFunc(units, func(u timeUnit) bool {
			return slices.Contains(u.spellings, strings.TrimSuffix(afterNumber, afterUnit))
		})
		if err != nil || unit < 0 || count > int64((longest-total)/units[unit].length) {
			return 0, false
		}
		total += time.Duration(count) * units[unit].length
		if rest = afterUnit; rest == "" {
			return total, true
		}
	}
}

// durationInWords uses the largest unit that fits exactly. Standards count in
// days, so it leaves weeks out.
func durationInWords(d time.Duration) string {
	if d == 0 {
		return "0 days"
	}
	for _, unit := range timeUnits() {
		if d%unit.length == 0 && unit.length != 7*oneDay {
			return quantity(int(d/unit.length), unit.spellings[0])
		}
	}
	return d.String()
}
