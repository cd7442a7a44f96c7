package strength

import (
	"math"
	"strings"
	"unicode"

	"uwpolicy/enforce/strength/internal/fold"
	"uwpolicy/enforce/strength/internal/tables"
	"uwpolicy/enforce/strength/internal/wordgraph"
)

// What each disguise of a word adds, in bits.
const (
	firstSwapBits = 3
	laterSwapBits = 1
	reversalBits  = 3
	stretchBits   = 5 // as in "heyyy"
	insertionBits = 9 // of a digit or a mark

	siteWordBits = 4
	minSiteWord  = 3
)

// search follows the password through one lexicon, forwards or backwards.
type search struct {
	*parser
	graph  wordgraph.Graph
	origin int // the boundary between characters where it began
	step   int // 1 or -1
}

// trail is how far a search has come.
type trail struct {
	node    wordgraph.Node
	taken   int
	bits    float64
	swapped bool
	padded  bool
}

func (p *parser) offerWords(start int) {
	for _, graph := range p.lexicons {
		search{p, graph, start, 1}.follow(trail{node: graph.Root()})
	}
}

func (p *parser) offerReversedWords(end int) {
	for _, graph := range p.lexicons {
		search{p, graph, end, -1}.follow(trail{node: graph.Root(), bits: reversalBits})
	}
}

func (s search) char(taken int) (char, bool) {
	at := s.origin + taken*s.step + min(s.step, 0)
	if at < 0 || at >= len(s.chars) {
		return char{}, false
	}
	return s.chars[at], true
}

func (s search) follow(t trail) {
	s.offerEntry(t)
	c, ok := s.char(t.taken)
	if !ok {
		return
	}
	s.advance(t, c.key)
	// With both disguises at once, a short word would explain random characters.
	for i := 0; i < len(c.swaps) && !t.padded; i++ {
		s.advance(t.swap(), c.swaps[i])
	}
	if t.taken == 0 {
		return
	}
	// The space in a phrase may be any separator, or none.
	if node, ok := s.graph.Step(t.node, ' '); ok {
		gap := t
		gap.node = node
		s.follow(gap)
		if c.is(mark) && c.key != ' ' {
			gap.taken++
			s.follow(gap)
		}
	}
	s.skipPadding(t, c)
}

func (s search) advance(t trail, key byte) {
	if node, ok := s.graph.Step(t.node, key); ok {
		t.node, t.taken = node, t.taken+1
		s.follow(t)
	}
}

func (t trail) swap() trail {
	if t.swapped {
		t.bits += laterSwapBits
	} else {
		t.bits += firstSwapBits
	}
	t.swapped = true
	return t
}

// skipPadding passes over an apostrophe, or once over a stretched letter or an
// inserted character.
func (s search) skipPadding(t trail, c char) {
	previous, _ := s.char(t.taken - 1)
	switch {
	case c.key == '\'' && previous.is(letter):
		t.taken++
	case t.padded:
		return
	case c.is(letter) && c.key == previous.key:
		for next := c; next.key == c.key && c.key != 0; next, _ = s.char(t.taken) {
			t.taken++
		}
		t.padded, t.bits = true, t.bits+stretchBits
	case c.is(digit|mark) && t.taken >= 2 && !t.swapped:
		t.taken++
		t.padded, t.bits = true, t.bits+insertionBits
	default:
		return
	}
	s.follow(t)
}

func (s search) offerEntry(t trail) {
	entry := s.graph.Value(t.node)
	if entry == 0 {
		return
	}
	start, end := min(s.origin, s.origin+t.taken*s.step), max(s.origin, s.origin+t.taken*s.step)
	sort, bits := tables.Unpack(entry)
	as := [...]shape{
		tables.PlainWord: asWord, tables.Name: asName, tables.Password: asCommon, tables.Phrase: asPhrase,
		tables.Number: asSequence, tables.Syllable: asSyllable, tables.SiteWord: asSiteWord, tables.Glue: asGlue,
	}[sort]
	if as == asSyllable && t.bits > 0 || as == asGlue && (s.step < 0 || t.padded || t.swapped && t.taken < 3) {
		return // With disguises, so many short entries would explain any characters.
	}
	capitals := s.caseBits(start, end)
	if as == asPhrase {
		capitals = min(capitals, 3) // Mostly one for each word.
	}
	s.offer(start, end, bits+t.bits+capitals, as)
}

// caseBits prices the capitals of a word.
func (p *parser) caseBits(start, end int) float64 {
	var letters, capitals, changes int
	var previous char
	for _, c := range p.chars[start:end] {
		if !c.is(letter) {
			continue
		}
		if letters > 0 && c.capital != previous.capital {
			changes++
		}
		if c.capital {
			capitals++
		}
		letters, previous = letters+1, c
	}
	switch {
	case capitals == 0:
		return 0
	case capitals == letters || capitals == 1 && p.chars[start].capital:
		return 1.5
	case changes == 1 || changes == letters-1:
		return 4
	default:
		return 3 + min(float64(letters), float64(min(capitals, letters-capitals))*math.Log2(float64(letters)))
	}
}

// siteLexicon holds each of the site's words whole, and each of its parts, so
// that "web01.example.edu" brings "example" too.
func siteLexicon(words []string) (wordgraph.Graph, error) {
	entries := map[string]uint16{}
	for _, word := range words {
		whole := strings.FieldsFunc(word, func(r rune) bool { return !unicode.IsLetter(r) && !unicode.IsDigit(r) })
		parts := strings.FieldsFunc(word, func(r rune) bool { return !unicode.IsLetter(r) })
		for _, part := range append(parts, strings.Join(whole, " ")) {
			if keys := fold.Word(part); len(keys) >= minSiteWord && len(keys) <= maxChars {
				entries[keys] = tables.Entry(tables.SiteWord, siteWordBits)
			}
		}
	}
	return wordgraph.Build(entries)
}
