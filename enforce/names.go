package enforce

import (
	"fmt"
	"strings"
)

// plainName forgives letter case and the choice of separator.
func plainName(name string) string {
	return strings.Map(func(r rune) rune {
		if r == '-' || r == ' ' {
			return '_'
		}
		return r
	}, strings.ToLower(strings.TrimSpace(name)))
}

// findName returns the one of names that typed spells.
func findName[S ~string](typed string, names []S) (S, bool) {
	typed = plainName(typed)
	for _, name := range names {
		if plainName(string(name)) == typed {
			return name, true
		}
	}
	return "", false
}

// unknownName suggests the nearest real name, and lists them all if they are few.
func unknownName[S ~string](what, typed string, names []S) error {
	const longest, fewNames = 60, 16
	typed = typed[:min(len(typed), longest)]
	nearest, least := "", 0
	choices := make([]string, len(names))
	for i, name := range names {
		choices[i] = string(name)
		distance := editDistance(plainName(typed), plainName(choices[i]))
		if len(typed) > 2 && strings.HasPrefix(plainName(choices[i]), plainName(typed)) {
			distance = 1
		}
		if nearest == "" || distance < least {
			nearest, least = choices[i], distance
		}
	}
	if least > max(2, len(typed)/2) && len(names) <= fewNames {
		return fmt.Errorf("unknown %s %q; the choices are %s", what, typed, listInWords(choices, "and"))
	}
	return fmt.Errorf("unknown %s %q; did you mean %q?", what, typed, nearest)
}

func editDistance(a, b string) int {
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range len(a) {
		diagonal := row[0]
		row[0] = i + 1
		for j := range len(b) {
			if a[i] != b[j] {
				diagonal++
			}
			diagonal, row[j+1] = row[j+1], min(diagonal, row[j]+1, row[j+1]+1)
		}
	}
	return row[len(b)]
}

// listInWords gives "a, b and c".
func listInWords(items []string, conjunction string) string {
	if len(items) < 2 {
		return strings.Join(items, "")
	}
	last := len(items) - 1
	return strings.Join(items[:last], ", ") + " " + conjunction + " " + items[last]
}

// quantity gives "1 day" or "2 days".
func quantity(n int, unit string) string {
	if n != 1 {
		unit += "s"
	}
	return fmt.Sprintf("%d %s", n, unit)
}
