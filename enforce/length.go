package enforce

import (
	"fmt"
	"unicode"
)

func checkMinLength(c *candidate, d requirement) string {
	length, least := c.length, valueOf[int](d.value)
	for _, r := range c.password {
		if d.skipSpaces && unicode.IsSpace(r) {
			length--
		}
	}
	switch {
	case length >= least:
		return ""
	case length == c.length && least < c.rules.MinLength.Value:
		return "" // Another standard's higher figure is broken too, and says more.
	case length < c.length:
		return fmt.Sprintf("It has %s, not counting spaces, and needs %d", quantity(length, "character"), least)
	}
	return fmt.Sprintf("It has %s and needs %d", quantity(length, "character"), least)
}

func checkMaxLength(c *candidate, d requirement) string {
	if most := valueOf[int](d.value); c.length > most {
		return fmt.Sprintf("It has %d characters and may have at most %d", c.length, most)
	}
	return ""
}
