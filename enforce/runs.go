package enforce

import (
	"slices"
	"strings"
)

const runLength = 4

// sequences are the alphabet, the digits and a US keyboard's rows.
const sequences = "abcdefghijklmnopqrstuvwxyz\n01234567890-=\n~!@#$%^&*()_+\nqwertyuiop[]\nasdfghjkl;'\nzxcvbnm,./"

func checkRuns(c *candidate, _ requirement) string {
	for start := 0; start+runLength <= len(c.folded); start++ {
		end := start + runLength
		if !isRun(c.folded[start:end]) {
			continue
		}
		// "liberty" holds a run by chance, but "qwerty" is in the word list too.
		goesOn := end < len(c.folded) && isRun(c.folded[start:end+1])
		if goesOn || !insideWord(c.folded, start, end) {
			return "It contains a run of repeated, consecutive or neighbouring keys"
		}
	}
	return ""
}

func isRun(keys []rune) bool {
	backwards := slices.Clone(keys)
	slices.Reverse(backwards)
	return strings.Contains(sequences, string(keys)) || strings.Contains(sequences, string(backwards)) ||
		len(slices.Compact(backwards)) == 1
}
