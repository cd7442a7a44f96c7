package enforce

import (
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/pelletier/go-toml/v2"
)

func (n node) text() string {
	text, ok := n.value.(string)
	if !ok {
		n.want("text in quotes")
	}
	return strings.TrimSpace(text)
}

func (n node) texts() []string {
	var texts []string
	for _, item := range n.items() {
		if text := item.text(); text != "" {
			texts = append(texts, text)
		}
	}
	return texts
}

// word gives a value of any type as lower-case text.
func (n node) word() string {
	return strings.ToLower(strings.TrimSpace(fmt.Sprint(n.value)))
}

func (n node) boolean() bool {
	word := n.word()
	if word != "true" && word != "false" {
		n.want("true or false")
	}
	return word == "true"
}

func (n node) number(least, most int) int {
	number, err := strconv.Atoi(n.word())
	if err != nil || number < least || number > most {
		n.want(fmt.Sprintf("a whole number from %d to %d", least, most))
	}
	return number
}

func (n node) duration() time.Duration {
	duration, ok := parseDuration(n.word())
	if !ok {
		n.want(`a duration with its unit, such as "30m", "8h", "90d" or "1y", of at most 100 years`)
	}
	return duration
}

func (n node) businessDays() BusinessDays {
	const most = 1000
	word := n.word()
	for _, unit := range []string{"bd", "business days", "business day"} {
		word = strings.TrimSpace(strings.TrimSuffix(word, unit))
	}
	days, err := strconv.Atoi(word)
	if err != nil || days < 0 || days > most {
		n.want(fmt.Sprintf(`from 0 to %d business days, such as "5bd"`, most))
	}
	return BusinessDays(days)
}

// date returns a day in the form of time.DateOnly, which sorts as text.
func (n node) date() string {
	switch value := n.value.(type) {
	case toml.LocalDate:
		return value.String()
	case toml.LocalDateTime:
		return value.LocalDate.String()
	case time.Time:
		return value.Format(time.DateOnly)
	}
	// Only spellings that can be read in one way.
	for _, layout := range []string{"2006-1-2", "2006/1/2", "2006.1.2", "2 January 2006", "2 Jan 2006", "2-Jan-2006", "January 2, 2006", "Jan 2, 2006"} {
		if date, err := time.Parse(layout, n.word()); err == nil {
			return date.Format(time.DateOnly)
		}
	}
	n.want("a date with the year first, such as 2027-06-30")
	return ""
}

// oneOf reads a value that must spell one of names.
func oneOf[S ~string](n node, what string, names ...S) S {
	name, ok := findName(n.text(), names)
	if !ok {
		n.fail("%v", unknownName(what, n.text(), names))
	}
	return name
}
