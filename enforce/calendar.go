package enforce

import "time"

// A Calendar knows which days are business days.
type Calendar struct {
	holidays map[string]bool // by time.DateOnly
}

// After returns the same time of day, n business days later in start's zone.
func (c Calendar) After(start time.Time, n BusinessDays) time.Time {
	days := 0
	for date := dateOf(start); n > 0; days++ {
		date = date.AddDate(0, 0, 1)
		weekend := date.Weekday() == time.Saturday || date.Weekday() == time.Sunday
		if !weekend && !c.holidays[date.Format(time.DateOnly)] {
			n--
		}
	}
	return c.DaysAfter(start, days)
}

// DaysAfter returns the same time of day, so many days later in start's zone.
// Where the clocks skip that time at midnight, it is the day's first moment.
func (Calendar) DaysAfter(start time.Time, days int) time.Time {
	if days == 0 {
		return start
	}
	later := start.AddDate(0, 0, days)
	if dateOf(later).Before(dateOf(start).AddDate(0, 0, days)) {
		_, later = later.ZoneBounds()
	}
	return later
}

// dateOf gives t's local date in UTC, where every day has 24 hours.
func dateOf(t time.Time) time.Time {
	year, month, day := t.Date()
	return time.Date(year, month, day, 0, 0, 0, 0, time.UTC)
}
