package enforce

import (
	"path"
	"regexp"
	"slices"
	"strings"
)

// Releases of cracklib differ in how much they strip and in what they call
// systematic. This refuses whatever any of them does.

func pathScale() scale {
	return newScale(func(n node) (string, bool) {
		if !path.IsAbs(n.text()) {
			n.want(`an absolute path, such as "/var/cache/cracklib/cracklib_dict"`)
		}
		// People give the name of the file that they can see.
		return strings.TrimSuffix(strings.TrimSuffix(n.text(), ".gz"), ".pwd"), true
	}, func(a, b string) bool { return a != b }, func(file string) string { return file })
}

var insuranceNumber = regexp.MustCompile(`^[a-z]{2}\d{6}[a-z]$`)

func checkCracklib(c *candidate, d requirement) string {
	const leastLength, leastDifferent = 6, 5
	text := strings.Trim(lowerASCII(c.password), " ")
	steps := 0
	for i := 1; i < len(text); i++ {
		if text[i] == text[i-1]+1 || text[i] == text[i-1]-1 {
			steps++
		}
	}
	listed := func(word string) bool {
		file := valueOf[string](d.value)
		return word != "" && (c.InDictionary(file, word) || c.InDictionary(file, reversed(word)))
	}
	switch {
	case len(c.password) < leastLength || len(slices.Compact(slices.Sorted(slices.Values([]byte(c.password))))) < leastDifferent:
		return "It has too few different characters"
	case len(text)-steps < leastLength || steps > 3+len(text)*9/100:
		return "It has too many neighbours from the alphabet or the digits"
	case insuranceNumber.MatchString(text):
		return "It is shaped like a National Insurance number"
	}
	return textIf(c.InDictionary != nil && slices.ContainsFunc(undisguised(text), listed), "It is based on a dictionary word")
}

// undisguised returns the words that text may be a disguise of.
func undisguised(text string) []string {
	const mostAdded = 3
	words := []string{text}
	for _, swap := range [][2]string{{"$", "s"}, {"0", "o"}, {"1", "il"}, {"2", "a"}, {"3", "e"}, {"4", "ah"}, {"5", "s"}} {
		for _, word := range words {
			for _, letter := range textIf(strings.Contains(word, swap[0]), swap[1]) {
				words = append(words, strings.ReplaceAll(word, swap[0], string(letter)))
			}
		}
	}
	for added := 1; added <= min(mostAdded, len(text)); added++ {
		words = append(words, text[added:], text[:len(text)-added])
	}
	without := func(unwanted func(byte) bool) string { return string(slices.DeleteFunc([]byte(text), unwanted)) }
	for _, marks := range []string{".,:;!?'\"`", `$%^&*()-_+=|\[]{}#@/~`} {
		words = append(words, without(func(b byte) bool { return strings.IndexByte(marks, b) >= 0 }))
	}
	words = append(words, without(func(b byte) bool { return asciiKindOf(b) == kindSpecial }))
	slices.Sort(words)
	return slices.Compact(words)
}

// CracklibDictionaries lists the paths that the site and its standards give for
// cracklib_dictionary, sorted.
func (p *Policy) CracklibDictionaries() []string {
	figures := slices.Clone(p.figures)
	for _, s := range p.standards {
		figures = append(figures, s.figures...)
	}
	var paths []string
	for _, f := range figures {
		if f.rule.name == RuleCracklibDictionary && f.value != nil {
			paths = append(paths, valueOf[string](f.value))
		}
	}
	return newWordSet(paths).words()
}
