package enforce

import "time"

// A Calendar knows which days are business days.
type Calendar struct {
	holidays map[string]bool // by time.DateOnly
}

// After returns the same time of day, n business days later in start's zone.
func (c Calendar) After(start time.Time, n BusinessDays) time.Time {
	for n > 0 {
		start = start.AddDate(0, 0, 1)
		weekend := start.Weekday() == time.Saturday || start.Weekday() == time.Sunday
		if !weekend && !c.holidays[start.Format(time.DateOnly)] {
			n--
		}
	}
	return start
}
