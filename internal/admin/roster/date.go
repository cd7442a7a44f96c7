package roster

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
)

// A DateOrder says how to read a date such as 03/04/2031.
type DateOrder string

// DateOrders are the orders that can be asked for. With none, a date that can
// be read in two ways is an error.
var DateOrders = []DateOrder{"dmy", "mdy", "ymd"}

var (
	clockPattern = regexp.MustCompile(`[t ,]+(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,]\d+)?)? ?([ap]m)? ?(z|utc|gmt|[+-]\d\d(?::?\d\d)?)?$`)
	partPattern  = regexp.MustCompile(`\d+|\pL+`)
	serialNumber = regexp.MustCompile(`^\d{5}([.,]\d+)?$`)
	fillers      = strings.Fields(`st nd rd th of the mon tue tues wed thu thur thurs fri sat sun
		monday tuesday wednesday thursday friday saturday sunday 年 月 日`)
)

// HR systems write "no end" as a day in the year 9999, or in 4712.
const firstEndlessYear = 4712

// ParseDate reads the usual spellings of a date, with or without a time. A
// date alone is the start of that day. One that stands for "no end" gives the
// zero time.
func ParseDate(value string, options Options) (time.Time, error) {
	text := strings.ToLower(strings.TrimSpace(value))
	if serialNumber.MatchString(text) {
		return time.Time{}, fmt.Errorf("the date %s looks like a spreadsheet's day number; format the column as dates and save it again", quote(value))
	}
	clock := clockPattern.FindStringSubmatch(text)
	if clock != nil {
		text = strings.TrimSuffix(text, clock[0])
	}
	days := readings(text, options.DateOrder)
	switch {
	case len(days) > 1:
		return time.Time{}, fmt.Errorf("the date %s could be %s or %s; say which with --date-order %s or --date-order %s",
			quote(value), days[0].Format("2 January 2006"), days[1].Format("2 January 2006"), days[0].order, days[1].order)
	case len(days) == 0 && len(readings(text, "")) > 0:
		return time.Time{}, fmt.Errorf("the date %s does not fit --date-order %s", quote(value), options.DateOrder)
	case len(days) == 1 && days[0].Year() >= firstEndlessYear:
		return time.Time{}, nil
	case len(days) == 1:
		if moment, valid := atClock(days[0].Time, clock, cmp.Or(options.Zone, time.UTC)); valid {
			return moment, nil
		}
	}
	return time.Time{}, fmt.Errorf("%s is not a date; write it as 2031-03-25", quote(value))
}

type reading struct {
	time.Time
	order DateOrder
}

// readings returns each different day that the text can mean.
func readings(text string, wanted DateOrder) []reading {
	parts := slices.DeleteFunc(partPattern.FindAllString(text, 12), func(part string) bool { return slices.Contains(fillers, part) })
	if len(parts) == 1 && len(parts[0]) == len("20310325") {
		parts = []string{parts[0][:4], parts[0][4:6], parts[0][6:]}
	}
	if len(parts) != 3 {
		return nil
	}
	orders := DateOrders
	named := slices.ContainsFunc(parts, func(part string) bool { return monthNamed(part) > 0 })
	switch {
	case len(parts[0]) == len("2031") && number(parts[0]) >= 0:
		orders = []DateOrder{"ymd"}
	case named && wanted != "ymd":
		orders = []DateOrder{"dmy", "mdy"} // 04-Mar-31, as spreadsheets write it
	case wanted != "" && (!named || len(parts[2]) < len("2031")):
		orders = []DateOrder{wanted}
	}
	var days []reading
	for _, order := range orders {
		part := func(letter string) string { return parts[strings.Index(string(order), letter)] }
		day, valid := makeDay(part("y"), part("m"), part("d"))
		if valid && !slices.ContainsFunc(days, func(r reading) bool { return r.Equal(day) }) {
			days = append(days, reading{day, order})
		}
	}
	return days
}

func monthNamed(word string) int {
	for month := time.January; month <= time.December; month++ {
		if len(word) >= 3 && strings.HasPrefix(strings.ToLower(month.String()), word) {
			return int(month)
		}
	}
	return 0
}

func makeDay(yearText, monthText, dayText string) (time.Time, bool) {
	year, month, day := number(yearText), cmp.Or(monthNamed(monthText), number(monthText)), number(dayText)
	// "99" may be a day long past or a way to say "never": it is not guessed.
	if len(yearText) == 2 && year >= 0 && year < 70 {
		year += 2000
	}
	date := time.Date(year, time.Month(month), day, 0, 0, 0, 0, time.UTC)
	plausible := year > 1970 && year < 2200 || year >= firstEndlessYear && year <= 9999
	return date, plausible && int(date.Month()) == month && date.Day() == day
}

// number is -1 for anything else.
func number(text string) int {
	n, err := strconv.Atoi(text)
	if err != nil {
		return -1
	}
	return n
}

// atClock adds a match of clockPattern, or nil, to a day.
func atClock(day time.Time, clock []string, zone *time.Location) (time.Time, bool) {
	if clock == nil {
		clock = []string{"", "0", "0", "", "", ""}
	}
	hour, minute, second, half, offset := number(clock[1]), number(clock[2]), max(0, number(clock[3])), clock[4], clock[5]
	if hour > 23 || minute > 59 || second > 59 || half != "" && hour > 12 {
		return time.Time{}, false
	}
	if half != "" {
		hour %= 12
	}
	if half == "pm" {
		hour += 12
	}
	if strings.ContainsAny(offset, "+-") {
		parsed, err := time.Parse("-0700", (strings.ReplaceAll(offset, ":", "") + "00")[:len("-0700")])
		if err != nil {
			return time.Time{}, false
		}
		_, seconds := parsed.Zone()
		zone = time.FixedZone("", seconds)
	} else if offset != "" {
		zone = time.UTC
	}
	moment := time.Date(day.Year(), day.Month(), day.Day(), hour, minute, second, 0, zone)
	// Where summer time starts at midnight, that day has no 00:00.
	if moment.Day() != day.Day() {
		_, moment = moment.ZoneBounds()
	}
	return moment, true
}
