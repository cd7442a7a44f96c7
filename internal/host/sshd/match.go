package sshd

import (
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"strings"
)

const mostConnections = 20_000

// A criterion is one test of a Match line, such as Group sudo,wheel.
type criterion struct {
	kind     string
	patterns []string
}

func parseCriteria(words []string) (criteria []criterion) {
	for len(words) > 0 {
		kind, list, joined := strings.Cut(words[0], "=")
		kind, words = strings.ToLower(kind), words[1:]
		if !joined && kind != "all" && kind != "invalid-user" && len(words) > 0 {
			list, words = words[0], words[1:]
		}
		if kind != "all" {
			criteria = append(criteria, criterion{kind, strings.Split(list, ",")})
		}
	}
	return criteria
}

func (c criterion) isAboutUser() bool {
	return c.kind == "user" || c.kind == "group" || c.kind == "invalid-user"
}

func (c criterion) fitsUser(name string, groups []string) bool {
	switch c.kind {
	case "user":
		return listMatches(c.patterns, wildcard, name)
	case "group":
		return listMatches(c.patterns, wildcard, groups...)
	default:
		return c.kind != "invalid-user"
	}
}

// A connection gives a value for each kind of criterion that is not about the user.
type connection map[string]string

func (c criterion) fitsConnection(conn connection) bool {
	return c.isAboutUser() || listMatches(c.patterns, placeMatches, conn[c.kind])
}

func (b *block) fits(test func(criterion) bool) bool {
	return b == nil || !slices.ContainsFunc(b.criteria, func(c criterion) bool { return !test(c) }) && b.within.fits(test)
}

// listMatches needs some value to match, and none to match a pattern after "!".
func listMatches(patterns []string, matches func(pattern, value string) bool, values ...string) (found bool) {
	for _, pattern := range patterns {
		pattern, negated := strings.CutPrefix(pattern, "!")
		if slices.ContainsFunc(values, func(value string) bool { return matches(pattern, value) }) {
			if negated {
				return false
			}
			found = true
		}
	}
	return found
}

// wildcard knows * and ?. Brackets, slashes and backslashes are plain.
func wildcard(pattern, text string) bool {
	p, t, star, resume := 0, 0, -1, 0
	for t < len(text) {
		switch {
		case p < len(pattern) && pattern[p] == '*':
			star, resume, p = p, t, p+1
		case p < len(pattern) && (pattern[p] == '?' || pattern[p] == text[t]):
			p, t = p+1, t+1
		case star >= 0:
			resume++
			p, t = star+1, resume
		default:
			return false
		}
	}
	return strings.Trim(pattern[p:], "*") == ""
}

func placeMatches(pattern, value string) bool {
	if network, err := netip.ParsePrefix(pattern); err == nil {
		address, err := netip.ParseAddr(value)
		return err == nil && network.Contains(address)
	}
	return wildcard(strings.ToLower(pattern), strings.ToLower(value))
}

// situationsOf tries connections from a stranger and from each place that a
// Match line names, and keeps the different sets of blocks that they meet.
func situationsOf(blocks []*block) ([][]bool, error) {
	connections := []connection{{}}
	samples := samplesOf(blocks)
	for _, kind := range slices.Sorted(maps.Keys(samples)) {
		if len(connections)*len(samples[kind]) > mostConnections {
			return nil, errors.New("its Match lines name too many places to try")
		}
		var longer []connection
		for _, conn := range connections {
			for _, value := range samples[kind] {
				longer = append(longer, maps.Clone(conn))
				longer[len(longer)-1][kind] = value
			}
		}
		connections = longer
	}
	var situations [][]bool
	seen := map[string]bool{}
	for _, conn := range connections {
		met := make([]bool, len(blocks))
		for i, b := range blocks {
			met[i] = b.fits(func(c criterion) bool { return c.fitsConnection(conn) })
		}
		if key := fmt.Sprint(met); !seen[key] {
			seen[key], situations = true, append(situations, met)
		}
	}
	return situations, nil
}

func samplesOf(blocks []*block) map[string][]string {
	samples := map[string][]string{}
	for _, b := range blocks {
		for _, c := range b.criteria {
			if c.isAboutUser() {
				continue
			}
			values := append(samples[c.kind], "203.0.113.251", "2001:db8:ffff::fb")
			for _, pattern := range c.patterns {
				values = append(values, examples(strings.TrimPrefix(pattern, "!"))...)
			}
			slices.Sort(values)
			samples[c.kind] = slices.Compact(values)
		}
	}
	return samples
}

// examples gives both ends of a network, since a smaller one may be carved out of it.
func examples(pattern string) []string {
	network, err := netip.ParsePrefix(pattern)
	if err != nil {
		example := strings.NewReplacer("*", "1", "?", "1").Replace(pattern)
		for strings.HasSuffix(pattern, "*") && strings.Trim(example, "0123456789.") == "" && strings.Count(example, ".") < 3 {
			example += ".1"
		}
		return []string{example}
	}
	last := network.Addr().AsSlice()
	for bit := network.Bits(); bit < 8*len(last); bit++ {
		last[bit/8] |= 0x80 >> (bit % 8)
	}
	end, _ := netip.AddrFromSlice(last)
	return []string{network.Addr().String(), end.String()}
}
