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

// likeness says how the password gives away one of the words, or is "". It may
// hold one, forwards or backwards, or be one with letters repeated.
func (c *candidate) likeness(what string, words ...string) string {
	squeezed := func(text string) string { return string(slices.Compact([]byte(text))) }
	password := lowerASCII(c.password)
	for _, word := range words {
		if word = lowerASCII(word); len(word) < shortestPart {
			continue
		}
		for _, spelling := range []string{word, reversed(word)} {
			if strings.Contains(password, spelling) {
				return "It contains " + what
			}
			if squeezed(password) == squeezed(spelling) {
				return "It is too like " + what
			}
		}
	}
	return ""
}

func namePartScale() scale {
	return newScale(func(n node) (int, bool) { return n.number(shortestPart, MaxPasswordBytes), true },
		isLess, func(length int) string { return quantity(length, "character") })
}

func checkAccountNamePart(c *candidate, d requirement) string {
	var parts []string
	length := min(len(c.Account), valueOf[int](d.value))
	for start := 0; start+length <= len(c.Account); start++ {
		parts = append(parts, c.Account[start:start+length])
	}
	return c.likeness("part of your account name", parts...)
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
	return c.likeness("a word that this site forbids", valueOf[wordSet](d.value).words()...)
}
