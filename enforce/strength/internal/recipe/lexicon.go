package recipe

import (
	"crypto/md5"  //nolint:gosec // see addDigests
	"crypto/sha1" //nolint:gosec // see addDigests
	"fmt"
	"math"
	"strings"
	"unicode"

	"uwpolicy/enforce/strength/internal/fold"
	"uwpolicy/enforce/strength/internal/tables"
)

const (
	// By Zipf's law the word of rank r has a chance near 1/(8r).
	zipfBits = 3
	// An entry that costs more than its letters would at random is never used.
	randomLetterBits = 4.7
	// The beginning of a phrase is a little less likely than the whole.
	partBits     = 2
	minPartWords = 3
)

// lexicon holds the lowest price of each folded entry.
type lexicon map[string]uint16

func (l lexicon) add(text string, sort tables.Sort, bits float64) {
	if isRussian(text) {
		for _, spelling := range romanise(text) {
			l.add(spelling, sort, bits+1)
		}
	} else {
		text = strings.ReplaceAll(text, "'", "")
	}
	keys := fold.Word(text)
	if keys == "" || bits > randomLetterBits*float64(len(keys))+5 {
		return
	}
	if oldSort, old := tables.Unpack(l[keys]); old == 0 || bits < old && oldSort != tables.Glue {
		l[keys] = tables.Entry(sort, bits)
	}
}

// addRanked adds entries that come commonest first.
func (l lexicon) addRanked(entries []string, sort tables.Sort, extraBits float64) {
	for i, entry := range entries {
		l.add(entry, sort, math.Log2(float64(i+4))+zipfBits+extraBits)
	}
}

// addBeginnings adds what is left of a phrase or a famous number that is cut short.
func (l lexicon) addBeginnings(entry string, sort tables.Sort, bits float64) {
	if sort == tables.Number {
		for end := 4; end < len(entry); end++ {
			l.add(entry[:end], sort, bits+partBits)
		}
	}
	words := strings.Fields(entry)
	for end := minPartWords; end < len(words); end++ {
		l.add(strings.Join(words[:end], " "), sort, bits+partBits)
	}
}

// addDigests adds the hashes of passwords, in hex and perhaps cut short. They look
// random, and are in every cracker's list.
func (l lexicon) addDigests(passwords []string) {
	const shortest = 8
	for _, password := range append([]string{""}, passwords...) {
		//nolint:gosec // the weak hashes are the ones that people paste
		for _, digest := range []string{fmt.Sprintf("%x", md5.Sum([]byte(password))), fmt.Sprintf("%x", sha1.Sum([]byte(password)))} {
			for end := shortest; end <= len(digest); end++ {
				l.add(digest[:end], tables.Password, MediumListBits)
			}
		}
	}
}

func isRussian(text string) bool {
	return strings.ContainsFunc(text, func(r rune) bool { return r > unicode.MaxLatin1 && unicode.Is(unicode.Cyrillic, r) })
}

// romanise spells a Russian word in the ways that are most usual online.
func romanise(word string) []string {
	const letters = "абвгдеёжзийклмнопрстуфхцчшщъыьэюя"
	var spellings []string
	for _, scheme := range []string{
		"a,b,v,g,d,e,e,zh,z,i,y,k,l,m,n,o,p,r,s,t,u,f,h,ts,ch,sh,sch,,y,,e,yu,ya",
		"a,b,v,g,d,e,e,j,z,i,i,k,l,m,n,o,p,r,s,t,u,f,h,c,ch,sh,sh,,i,,e,u,ia",
		"a,b,v,g,d,e,jo,zh,z,i,j,k,l,m,n,o,p,r,s,t,u,f,kh,c,ch,sh,shch,,y,,e,ju,ja",
	} {
		latin := strings.Split(scheme, ",")
		var spelling strings.Builder
		for _, r := range strings.ToLower(word) {
			if at := strings.IndexRune(letters, r); at >= 0 {
				spelling.WriteString(latin[at/len("а")])
			}
		}
		spellings = append(spellings, spelling.String())
	}
	return spellings
}
