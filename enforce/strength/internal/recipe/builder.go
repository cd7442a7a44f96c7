// Package recipe makes the estimator's tables from lists of words. The generator
// gives it every source, and a program built without the generator the few that
// are Go packages.
package recipe

import (
	"errors"
	"slices"
	"strings"

	"github.com/sethvargo/go-diceware/diceware"

	"uwpolicy/enforce/strength/internal/fold"
	"uwpolicy/enforce/strength/internal/ngram"
	"uwpolicy/enforce/strength/internal/tables"
	"uwpolicy/enforce/strength/internal/wordgraph"
)

// The families of languages, each with a spelling model.
const (
	English = iota
	RareEnglish
	Names
	Romance
	Germanic
	Dutch
	RussianInLatin
	Russian
	families
)

// Bits for a word of a list that has no ranks: the longer the list, the more.
const (
	ShortListBits  = 15
	MediumListBits = 18
	LongListBits   = 20
)

const latin = "abcdefghijklmnopqrstuvwxyz"

// A Builder gathers the lexicon, and the words that teach each spelling model.
type Builder struct {
	lexicon     lexicon
	samples     [families][]string
	frequent    []string // the commonest English words
	dice, older []string // the EFF's list and the original Diceware list
	err         error
}

// New starts from the project's own lists, zxcvbn's and the Diceware lists.
// ranked returns one of zxcvbn's by name, commonest entry first, and
// rankBits is added to the price of each.
func New(ranked func(name string) []string, rankBits float64) *Builder {
	b := &Builder{lexicon: lexicon{}, dice: dicewareWords(diceware.WordListEffLarge()), older: dicewareWords(diceware.WordListOriginal())}
	b.err = b.addOwn()
	b.addRankedLists(ranked, rankBits)
	b.AddFlat(slices.Concat(b.dice, b.older), tables.PlainWord, MediumListBits-1)
	return b
}

// AddFlat adds entries that are all as likely.
func (b *Builder) AddFlat(entries []string, sort tables.Sort, bits float64) {
	for _, entry := range entries {
		b.lexicon.add(entry, sort, bits)
	}
}

// Tables finishes the tables. The dictionary is for the rules on words; its
// proper nouns start with a capital.
func (b *Builder) Tables(dictionary []string) (tables.Tables, error) {
	made := tables.Tables{Passphrase: strings.Join(passphraseWords(b.dice, dictionary), " "), Spelling: b.train(), Babble: b.trainBabble()}
	var englishErr, lexiconErr error
	made.English, englishErr = wordgraph.Build(markDrawable(englishFlags(dictionary), slices.Concat(dictionary, b.dice, b.older, b.frequent)))
	made.Lexicon, lexiconErr = wordgraph.Build(b.lexicon)
	return made, errors.Join(b.err, englishErr, lexiconErr)
}

func (b *Builder) addOwn() error {
	entries, err := readOwnLists()
	for _, e := range entries {
		b.lexicon.add(e.text, e.sort, e.bits)
		b.lexicon.addBeginnings(e.text, e.sort, e.bits)
		if e.sort != tables.Phrase {
			// They are few, but the only samples of many languages.
			b.Learn(Names, slices.Repeat([]string{e.text}, 8))
		}
	}
	return err
}

func (b *Builder) addRankedLists(ranked func(name string) []string, rankBits float64) {
	for _, list := range []struct {
		name      string
		sort      tables.Sort
		extraBits float64
		family    int
	}{
		{"us_tv_and_film", tables.PlainWord, 0, English},
		{"english_wikipedia", tables.PlainWord, 0.5, English},
		{"male_names", tables.Name, 1, Names},
		{"female_names", tables.Name, 1, Names},
		{"surnames", tables.Name, 1, Names},
		{"passwords", tables.Password, 0, English},
	} {
		entries := ranked(list.name)
		b.lexicon.addRanked(entries, list.sort, list.extraBits+rankBits)
		b.Learn(list.family, entries)
		if list.sort == tables.Password {
			b.lexicon.addDigests(entries[:min(len(entries), 200)])
		}
		if list.sort == tables.PlainWord {
			b.frequent = append(b.frequent, entries[:min(len(entries), 8000)]...)
		}
	}
}

// Learn teaches the words' spelling to a family's model.
func (b *Builder) Learn(family int, words []string) {
	for _, word := range words {
		if isRussian(word) {
			b.samples[Russian] = append(b.samples[Russian], fold.Word(word))
			b.samples[RussianInLatin] = append(b.samples[RussianInLatin], romanise(word)...)
		} else {
			b.samples[family] = append(b.samples[family], strings.TrimRight(fold.Word(word), "0123456789"))
		}
	}
}

// train leaves a family with no samples without a model.
func (b *Builder) train() (models [families]ngram.Model) {
	for family, words := range b.samples {
		if len(words) == 0 {
			continue
		}
		letters := latin
		if family == Russian {
			letters += "[];',."
		}
		models[family] = ngram.Train(letters, slices.DeleteFunc(slices.Clone(words), func(word string) bool { return len(word) < 3 }))
	}
	return models
}

// trainBabble joins the beginnings of unrelated words, as nicknames and made-up words do.
func (b *Builder) trainBabble() ngram.Model {
	const stride, joined = 7919, 4
	words := slices.Concat(b.samples[English], b.samples[Names], b.samples[Romance], b.samples[RussianInLatin])
	words = slices.DeleteFunc(words, func(word string) bool { return word == "" || strings.Trim(word, latin) != "" })
	texts := make([]string, len(words)/joined)
	for i := range len(texts) * joined {
		word := words[i*stride%len(words)]
		texts[i/joined] += word[:min(len(word), 2+i%7)]
	}
	return ngram.Train(latin, texts)
}
