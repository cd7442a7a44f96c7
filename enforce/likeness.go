package enforce

import (
	"slices"
	"strings"
	"unicode"
)

// The rules of this file compare bytes and fold only A-Z, as libpwquality does.

// shortestPart is the length of the shortest word that it looks for.
const shortestPart = 4

func lowerASCII(text string) string {
	lower := []byte(text)
	for i, b := range lower {
		if 'A' <= b && b <= 'Z' {
			lower[i] += 'a' - 'A'
		}
	}
	return string(lower)
}

func reversed(text string) string {
	backwards := []byte(text)
	slices.Reverse(backwards)
	return string(backwards)
}

func checkPalindrome(c *candidate, _ requirement) string {
	password := lowerASCII(c.password)
	return textIf(password != "" && password == reversed(password), "It reads the same backwards")
}

func checkMinChanged(c *candidate, d requirement) string {
	old, password, least := lowerASCII(c.Old), lowerASCII(c.password), valueOf[int](d.value)
	switch {
	case old == "" || password == "":
		return ""
	case c.Old == c.password:
		return "It is the same as the old password"
	case old == password:
		return "It differs from the old password only in letter case"
	case len(password) < 2*len(old) && changes(old, password) < least:
		return "It is too like the old password: at least " + quantity(least, "character") + " must change" +
			textIf(least == 1, ", and doubling one is no change")
	}
	return textIf(strings.Contains(old+old, password), "It is the old password, rotated or cut short")
}

// changes is an edit distance in which repeating a character is free.
func changes(a, b string) int {
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range len(a) {
		diagonal := row[0]
		row[0] = i + 1
		for j := range len(b) {
			diagonal, row[j+1] = row[j+1], min(diagonal, row[j], row[j+1])
			if a[i] != b[j] {
				row[j+1]++
			}
		}
	}
	return row[len(b)]
}

// wordFinder tests whether the password holds a word, forwards or backwards, or
// is one with letters repeated.
func wordFinder(password string) func(word string) bool {
	squeezed := func(text string) string { return string(slices.Compact([]byte(text))) }
	password = lowerASCII(password)
	whole := squeezed(password)
	spells := func(word string) bool { return strings.Contains(password, word) || whole == squeezed(word) }
	return func(word string) bool { return len(word) >= shortestPart && (spells(word) || spells(reversed(word))) }
}

func namePartScale() scale {
	return newScale(func(n node) (int, bool) { return n.number(shortestPart, MaxPasswordBytes), true },
		isLess, func(length int) string { return quantity(length, "character") })
}

func checkAccountNamePart(c *candidate, d requirement) string {
	name, holds := lowerASCII(c.Account), wordFinder(c.password)
	length := min(len(name), valueOf[int](d.value))
	for start := 0; start+length <= len(name); start++ {
		if holds(name[start : start+length]) {
			return "It contains part of your account name"
		}
	}
	return ""
}

func badWordsScale() scale {
	s := newScale(func(list node) (wordSet, bool) {
		var words []string
		for _, item := range list.items() {
			word := lowerASCII(item.text())
			if len(word) < shortestPart || strings.ContainsFunc(word, unicode.IsControl) {
				item.want("words of 4 characters or more")
			}
			words = append(words, word)
		}
		return newWordSet(words), words != nil
	}, func(a, b wordSet) bool { return a.shared(b) != a }, wordSet.inWords)
	return withEither(s, func(a, b wordSet) (wordSet, bool) { return a.shared(b), a.shared(b) != "" })
}

func checkBadWords(c *candidate, d requirement) string {
	return textIf(slices.ContainsFunc(valueOf[wordSet](d.value).words(), wordFinder(c.password)), "It contains a word that this site forbids")
}
