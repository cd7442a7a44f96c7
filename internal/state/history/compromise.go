package history

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"uwpolicy/enforce/strength"
)

// Similar reports whether one password is a simple permutation of another.
func Similar(password, other string) bool {
	skeleton := strength.Skeleton(password)
	return password == other || (skeleton != "" && skeleton == strength.Skeleton(other)) ||
		slices.Contains(neighbours(password), other)
}

// SkeletonDigest returns the Skeleton for the entry of a dead password, or nil
// if too little of it is left to go by.
func SkeletonDigest(password string, salt []byte) *Digest {
	if skeleton := strength.Skeleton(password); skeleton != "" {
		return NewProbe(skeleton).Digest(salt)
	}
	return nil
}

// ResemblesCompromised reports whether the password is a compromised one among
// the entries, or a simple permutation of one.
//
// If an administrator replaced a compromised password, we never saw it and have
// no Skeleton. Then the likeliest permutations are undone and hashed one by
// one, for the newest such entry only.
func (p *Probe) ResemblesCompromised(entries []Entry) (bool, error) {
	var tests []func() (bool, error)
	skeleton := NewProbe(strength.Skeleton(p.password))
	guessed := false
	for _, entry := range entries {
		if !entry.Compromised {
			continue
		}
		tests = append(tests, func() (bool, error) { return p.Matches(entry) })
		if entry.Skeleton != nil {
			tests = append(tests, func() (bool, error) { return skeleton.matchesDigest(entry.Skeleton) })
		} else if !guessed {
			guessed = true
			for _, neighbour := range neighbours(p.password) {
				tests = append(tests, func() (bool, error) { return NewProbe(neighbour).Matches(entry) })
			}
		}
	}
	first, err := firstOf(len(tests), func(i int) (bool, error) { return tests[i]() })
	return first >= 0, err
}

var (
	numbers     = regexp.MustCompile(`[0-9]{1,9}`)
	undoSwaps   = strings.NewReplacer("@", "a", "0", "o", "3", "e", "$", "s")
	commonMarks = "!@#$.?*1"
)

// neighbours lists at most about 40 passwords that this one is a small step from.
func neighbours(password string) []string {
	runes := []rune(password)
	if len(runes) < 5 {
		return nil
	}
	last := len(runes) - 1
	reversed := slices.Clone(runes)
	slices.Reverse(reversed)
	stem := strings.TrimRightFunc(password, func(r rune) bool { return !unicode.IsLetter(r) })
	found := []string{
		string(runes[:last]), string(runes[:last-1]), string(runes[:last-2]), string(runes[:last-3]), string(runes[1:]),
		string(runes[:len(runes)/2]), string(reversed), stem, undoSwaps.Replace(stem) + password[len(stem):],
		password + "!", password + "1",
		strings.ToLower(password), strings.ToUpper(password), strings.Map(otherCase, password),
		string(otherCase(runes[0])) + string(runes[1:]),
	}
	if !unicode.IsLetter(runes[last]) {
		for _, mark := range commonMarks {
			found = append(found, string(runes[:last])+string(mark))
		}
	}
	found = append(found, renumbered(password)...)
	slices.Sort(found)
	return slices.DeleteFunc(slices.Compact(found), func(s string) bool { return s == password || s == "" })
}

// renumbered steps each of the last two numbers, as people do with a year.
func renumbered(password string) []string {
	var found []string
	spans := numbers.FindAllStringIndex(password, -1)
	for _, span := range spans[max(0, len(spans)-2):] {
		number, _ := strconv.Atoi(password[span[0]:span[1]])
		for _, step := range []int{-1, -2, -3, -4, -5, 1, 2} {
			if number+step >= 0 {
				found = append(found, fmt.Sprintf("%s%0*d%s", password[:span[0]], span[1]-span[0], number+step, password[span[1]:]))
			}
		}
	}
	return found
}

func otherCase(r rune) rune {
	if unicode.IsUpper(r) {
		return unicode.ToLower(r)
	}
	return unicode.ToUpper(r)
}
