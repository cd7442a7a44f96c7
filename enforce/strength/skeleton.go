package strength

import (
	"slices"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"
)

// Hashes of skeletons are stored, so nothing in this file may change what
// Skeleton returns. For that reason it shares no table with the estimator.
const (
	// Shorter skeletons are so few that a big list holds most of them.
	minSkeleton = 6
	// A skeleton gives up its swappable ends only if this much is left.
	minTrimmedSkeleton = 8
	// Affixes that outweigh the rest by more are the password, not its trimming.
	maxAffixExcess = 3

	skeletonSwaps      = "4@31!|l05$7+89"
	skeletonLetters    = "aaeiiiiossttbg"
	skeletonSeparators = " -_.,"
)

// Skeleton returns what the simple permutations of a password share: those in
// case, accents, letters swapped for look-alikes, separators, digits and marks
// at either end, reversal and doubling. It returns "" where too little is left
// to tell passwords apart. The result is as secret as the password.
//
// The result for a given password never changes between releases.
func Skeleton(password string) string {
	whole := skeletonCase(password)
	core := trimEnds(whole, func(r rune) bool { return !unicode.IsLetter(r) })
	if len(whole)-len(core) > len(core)+maxAffixExcess {
		return ""
	}
	core = unswap(undouble(core))
	// A swap at an end, as in "falcon$", was taken for an affix. So the letters
	// that could have been swapped there must go as well.
	trimmed := trimEnds(core, func(r rune) bool { return strings.ContainsRune("aeiost", r) })
	if len(trimmed) >= minTrimmedSkeleton {
		core = trimmed
	}
	if len(core) < minSkeleton {
		return ""
	}
	forward := string(core)
	slices.Reverse(core)
	return min(forward, string(core))
}

// skeletonCase drops case, accents and separators.
func skeletonCase(password string) []rune {
	out := make([]rune, 0, len(password))
	for _, r := range norm.NFKD.String(password) {
		accent := r >= 0x300 && r <= 0x36f
		if !accent && !strings.ContainsRune(skeletonSeparators, r) {
			out = append(out, unicode.ToLower(unicode.ToUpper(r)))
		}
	}
	return out
}

func trimEnds(text []rune, drop func(rune) bool) []rune {
	for len(text) > 0 && drop(text[0]) {
		text = text[1:]
	}
	for len(text) > 0 && drop(text[len(text)-1]) {
		text = text[:len(text)-1]
	}
	return text
}

func unswap(text []rune) []rune {
	out := slices.Clone(text)
	for i, r := range out {
		if at := strings.IndexRune(skeletonSwaps, r); at >= 0 {
			out[i] = rune(skeletonLetters[at])
		}
	}
	return out
}

// undouble returns the first half of text if the second repeats or mirrors it,
// with only digits and marks between them.
func undouble(text []rune) []rune {
	plain := unswap(text)
	for half := len(text) / 2; half > 0; half-- {
		if half*2 < len(text) && (unicode.IsLetter(text[half]) || unicode.IsLetter(text[len(text)-half-1])) {
			break
		}
		first, second := plain[:half], plain[len(text)-half:]
		if slices.Equal(first, second) || mirrors(first, second) {
			return undouble(text[:half])
		}
	}
	return text
}

func mirrors(a, b []rune) bool {
	for i, r := range a {
		if r != b[len(b)-1-i] {
			return false
		}
	}
	return true
}
