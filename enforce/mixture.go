package enforce

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
)

// The rules of this file count bytes and know only ASCII, as libpwquality does,
// so that a host that leaves it refuses the same passwords.

// countedKinds gives the kind that each rule counts.
var countedKinds = map[string]kindSet{
	RuleMinUpper: kindUpper, RuleMinLower: kindLower, RuleMinDigits: kindDigit, RuleMinSpecials: kindSpecial,
}

// kindCounts is indexed by kindUpper, kindLower, kindDigit and kindSpecial.
type kindCounts [kindSpecial + 1]int

func soleKindOf(b byte) kindSet { return asciiKindOf(b) &^ kindLetter }

func countKinds(text string) (counts kindCounts) {
	for i := range len(text) {
		counts[soleKindOf(text[i])]++
	}
	return counts
}

func countOf(name, unit string) *ruleType {
	return &ruleType{name: name, scale: atLeast(MaxPasswordBytes, unit), phrase: "at least %s", check: func(c *candidate, d requirement) string {
		count, least := countKinds(c.password)[countedKinds[name]], valueOf[int](d.value)
		return textIf(count < least, fmt.Sprintf("It needs %s, and has %d", quantity(least, unit), count))
	}}
}

// A creditedLength is a least length toward which the first few characters of
// each kind count twice.
type creditedLength struct {
	length  int
	credits kindCounts
}

var creditKeys = map[string]kindSet{"upper": kindUpper, "lower": kindLower, "digit": kindDigit, "special": kindSpecial}

func creditScale() scale {
	return newScale(func(table node) (l creditedLength, inForce bool) {
		if _, ok := table.value.(map[string]any); !ok {
			table.want("a table such as { length = 12, digit = 1 }")
		}
		for _, entry := range table.entries() {
			key := oneOf(entry.child("", entry.key, entry.key), "key", "length", "upper", "lower", "digit", "special")
			if key == "length" {
				l.length = entry.number(1, MaxPasswordBytes)
			} else {
				l.credits[creditKeys[key]] = entry.number(0, MaxPasswordBytes)
			}
		}
		if l.length == 0 {
			table.fail("%s needs a length", table.key)
		}
		return l, true
	}, func(a, b creditedLength) bool {
		extra := 0
		for kind := range a.credits {
			extra += max(0, b.credits[kind]-a.credits[kind])
		}
		return a.length+extra > b.length
	}, creditedLength.inWords)
}

func (l creditedLength) inWords() string {
	var credits []string
	for _, key := range slices.Sorted(maps.Keys(creditKeys)) {
		if credit := l.credits[creditKeys[key]]; credit > 0 {
			credits = append(credits, fmt.Sprintf("%d %s", credit, key))
		}
	}
	return fmt.Sprintf("a length of %d", l.length) + textIf(credits != nil, ", where up to "+listInWords(credits, "and")+" count twice")
}

func (l creditedLength) unpack() any {
	table := map[string]int{"length": l.length}
	for key, kind := range creditKeys {
		table[key] = l.credits[kind]
	}
	return table
}

func (l creditedLength) shortest() int {
	return max((l.length+1)/2, l.length-l.credits.total())
}

func (counts kindCounts) total() (sum int) {
	for _, count := range counts {
		sum += count
	}
	return sum
}

func checkCreditedLength(c *candidate, d requirement) string {
	l, score := valueOf[creditedLength](d.value), len(c.password)
	for kind, count := range countKinds(c.password) {
		score += min(count, l.credits[kind])
	}
	return textIf(score < l.length, "It is "+quantity(l.length-score, "character")+" short of "+l.inWords())
}

// longestRun counts the most bytes in a row of which each follows on from the last.
func longestRun(text string, follows func(last, next byte) bool) int {
	longest, run := 0, 0
	for i := range len(text) {
		if run++; i > 0 && !follows(text[i-1], text[i]) {
			run = 1
		}
		longest = max(longest, run)
	}
	return longest
}

func sameByte(last, next byte) bool { return last == next }
func sameKind(last, next byte) bool { return soleKindOf(last) == soleKindOf(next) }

func longestSequence(text string) int {
	return max(longestRun(text, func(last, next byte) bool { return next == last+1 }),
		longestRun(text, func(last, next byte) bool { return next == last-1 }))
}

func checkMaxRepeat(c *candidate, d requirement) string {
	most := valueOf[int](d.value)
	return textIf(longestRun(c.password, sameByte) > most, fmt.Sprintf("It has more than %d of the same character in a row", most))
}

func checkMaxKindRepeat(c *candidate, d requirement) string {
	most := valueOf[int](d.value)
	return textIf(longestRun(c.password, sameKind) > most,
		fmt.Sprintf("It has more than %d of one kind in a row: upper case, lower case, digits or specials", most))
}

func checkMaxSequence(c *candidate, d requirement) string {
	most := valueOf[int](d.value)
	return textIf(longestSequence(c.password) > most, "It has a sequence of more than "+quantity(most, "character")+" going up or down")
}

// A mixture is what the rules ask of the kinds and runs in a password of one length.
type mixture struct {
	least                                      kindCounts
	longestRun, longestRepeat, longestSequence int // of one kind, of one character, and as in "abc"
}

func (r *Rules) mixtureAt(length int) mixture {
	most := func(rule string) int { return cmp.Or(valueOf[int](r.Value(rule)), MaxPasswordBytes) }
	m := mixture{longestRun: most(RuleMaxKindRepeat), longestRepeat: most(RuleMaxRepeat), longestSequence: most(RuleMaxSequence)}
	for _, d := range r.requirements {
		if d.waivedAt(length) {
			continue
		}
		for rule, kind := range countedKinds {
			required := d.rule.name == RuleRequiredKinds && valueOf[kindSet](d.value)&kind != 0 ||
				d.rule.name == RuleRequiredSpecials && kind == kindSpecial
			if d.rule.name == rule {
				m.least[kind] = max(m.least[kind], valueOf[int](d.value))
			} else if required {
				m.least[kind] = max(m.least[kind], 1)
			}
		}
	}
	return m
}

// shortest is the length of the shortest password with this mixture.
func (m mixture) shortest() int { return m.stillNeeds("") }

// stillNeeds says how many more characters the start of a password needs for its counts.
func (m mixture) stillNeeds(start string) int {
	total, widest := 0, 0
	for kind, count := range countKinds(start) {
		missing := m.least[kind] - count
		if missing <= 0 {
			continue
		}
		run := 0
		for run < len(start) && soleKindOf(start[len(start)-1-run]) == kindSet(kind) {
			run++
		}
		// Other kinds have to part its runs.
		total, widest = total+missing, max(widest, missing+(run+missing-1)/m.longestRun)
	}
	return max(total, widest)
}

// canFinish reports whether so many more characters can complete the start of a password.
func (m mixture) canFinish(start string, left int) bool {
	// Only the end is new, so a run that is too long shows there.
	end := func(most int) string { return textIf(len(start) > most, start[max(0, len(start)-most-1):]) }
	return longestRun(end(m.longestRun), sameKind) <= m.longestRun && longestRun(end(m.longestRepeat), sameByte) <= m.longestRepeat &&
		longestSequence(end(m.longestSequence)) <= m.longestSequence && (m.least.total() == 0 || m.stillNeeds(start) <= left)
}
