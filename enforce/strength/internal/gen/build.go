package main

import (
	"errors"
	"maps"
	"regexp"
	"slices"
	"strings"

	fake "github.com/brianvoe/gofakeit/v7/data"
	"github.com/sethvargo/go-diceware/diceware"
	"github.com/tyler-smith/go-bip39/wordlists"

	"uwpolicy/enforce/strength/internal/fold"
	"uwpolicy/enforce/strength/internal/ngram"
	"uwpolicy/enforce/strength/internal/tables"
	"uwpolicy/enforce/strength/internal/wordgraph"
)

// The families of languages, each with a spelling model.
const (
	english = iota
	rareEnglish
	names
	romance
	germanic
	dutch
	russianInLatin
	russian
	families
)

// Bits for a word of a list that has no ranks: the longer the list, the more.
const (
	shortListBits  = 15
	mediumListBits = 18
	longListBits   = 20
)

const latin = "abcdefghijklmnopqrstuvwxyz"

// builder gathers the lexicon, and the words that teach each spelling model.
type builder struct {
	from     *sources
	lexicon  lexicon
	samples  [families][]string
	frequent []string // the commonest English words
}

func build(from *sources) (tables.Tables, error) {
	b := builder{from: from, lexicon: lexicon{}}
	american := strings.Fields(from.debian("wamerican", "English words and names.", "/usr/share/dict/american-english")[0])
	from.module("github.com/sethvargo/go-diceware", "LICENSE",
		"The long word list of the Electronic Frontier Foundation, and Arnold Reinhold's Diceware list (both CC BY).")
	dice, older := dicewareWords(diceware.WordListEffLarge()), dicewareWords(diceware.WordListOriginal())
	ownErr := b.addOwn()
	b.addRankedLists()
	b.addEnglish(american, slices.Concat(dice, older))
	b.addTitles()
	b.addOtherLanguages()
	b.addRussianNames()

	made := tables.Tables{Passphrase: strings.Join(passphraseWords(dice, american), " "), Spelling: b.train()}
	var englishErr, lexiconErr error
	made.Babble = b.trainBabble()
	made.English, englishErr = wordgraph.Build(markDrawable(englishFlags(american), slices.Concat(american, dice, older, b.frequent)))
	made.Lexicon, lexiconErr = wordgraph.Build(b.lexicon)
	return made, errors.Join(ownErr, englishErr, lexiconErr)
}

func (b *builder) addOwn() error {
	entries, err := readOwnLists()
	for _, e := range entries {
		b.lexicon.add(e.text, e.sort, e.bits)
		b.lexicon.addBeginnings(e.text, e.sort, e.bits)
		if e.sort != tables.Phrase {
			// They are few, but the only samples of many languages.
			b.learn(names, slices.Repeat([]string{e.text}, 8))
		}
	}
	return err
}

func (b *builder) addRankedLists() {
	read := b.from.module("github.com/trustelem/zxcvbn", "LICENSE.txt",
		"Ranked passwords (Mark Burnett), names (US census), and English words (counts from Wikipedia and Wiktionary).")
	for _, list := range []struct {
		file      string
		sort      tables.Sort
		extraBits float64
		family    int
	}{
		{"us_tv_and_film", tables.PlainWord, 0, english},
		{"english_wikipedia", tables.PlainWord, 0.5, english},
		{"male_names", tables.Name, 1, names},
		{"female_names", tables.Name, 1, names},
		{"surnames", tables.Name, 1, names},
		{"passwords", tables.Password, 0, english},
	} {
		entries := column(read("data/"+list.file+".txt"), 0)
		b.lexicon.addRanked(entries, list.sort, list.extraBits)
		b.learn(list.family, entries)
		if list.sort == tables.Password {
			b.lexicon.addDigests(entries[:min(len(entries), 200)])
		}
		if list.sort == tables.PlainWord {
			b.frequent = append(b.frequent, entries[:min(len(entries), 8000)]...)
		}
	}
}

func (b *builder) addEnglish(american, dice []string) {
	b.lexicon.addFlat(dice, tables.PlainWord, mediumListBits-1)
	b.lexicon.addFlat(american, tables.PlainWord, mediumListBits+0.5)
	rare := strings.Fields(b.from.debian("wamerican-insane", "Rare English words and names.", "/usr/share/dict/american-english-insane")[0])
	b.lexicon.addFlat(longerThan(4, rare), tables.PlainWord, longListBits+1.5)
	b.learn(rareEnglish, rare)
}

func (b *builder) addTitles() {
	b.from.module("github.com/brianvoe/gofakeit/v7", "LICENSE.txt", "Names of people, places, songs, films, books and cars.")
	for _, group := range []map[string][]string{
		fake.Celebrity, fake.Songs, fake.Movies, fake.Books, fake.Animal, fake.Minecraft,
		{"": slices.Concat(fake.Person["first"], fake.Address["city"], fake.Address["state"], fake.Address["country"], fake.Car["maker"])},
	} {
		for _, list := range slices.Sorted(maps.Keys(group)) {
			b.lexicon.addFlat(group[list], tables.Name, shortListBits+1)
		}
	}
}

func (b *builder) addOtherLanguages() {
	add := func(family int, bits float64, words []string) {
		b.lexicon.addFlat(words, tables.PlainWord, bits)
		b.learn(family, words)
	}
	b.from.module("github.com/tyler-smith/go-bip39", "LICENSE", "Everyday words of Spanish, French, Italian and Czech.")
	add(romance, shortListBits, slices.Concat(wordlists.Spanish, wordlists.French))
	add(romance, shortListBits, slices.Repeat(wordlists.Italian, 8)) // The only Italian.
	add(russianInLatin, shortListBits+1, slices.Repeat(wordlists.Czech, 4))

	read := b.from.module("github.com/kljensen/snowball", "LICENSE",
		"The Snowball project's sample vocabularies of Spanish, French, Swedish, Norwegian and Russian.")
	vocabulary := func(language string) []string {
		return captures(`^\s*\{"([^"]+)", "`, read(language+"_vocab/vocab_test.go"))
	}
	add(romance, mediumListBits, slices.Concat(vocabulary("spanish"), vocabulary("french")))
	add(germanic, mediumListBits+1, slices.Concat(vocabulary("swedish"), vocabulary("norwegian")))
	add(russian, mediumListBits, vocabulary("russian"))

	const folder = "/usr/lib/python3/dist-packages/diceware/wordlists/"
	dice := b.from.debian("diceware", "Only its German and Portuguese word lists (CC BY 3.0).", folder+"wordlist_de.txt", folder+"wordlist_pt-br.txt")
	add(germanic, mediumListBits-1, slices.Repeat(column(dice[0], -1), 6))
	add(romance, mediumListBits-1, slices.Repeat(column(dice[1], -1), 2))

	add(romance, longListBits, longerThan(4, strings.Fields(b.from.debian("wspanish", "Spanish words.", "/usr/share/dict/spanish")[0])))
	b.learn(dutch, strings.Fields(b.from.debian("wdutch", "The spelling of Dutch.", "/usr/share/dict/dutch")[0]))
	stems := b.from.debian("hunspell-ru", "Only its Russian word list, by Alexander I. Lebedev.", "/usr/share/hunspell/ru_RU.dic")[0]
	b.learn(russian, captures(`^(\p{Cyrillic}+)`, stems))
	b.lexicon.addFlat(captures(`^(\p{Lu}\p{Ll}{3,})`, stems), tables.Name, mediumListBits)
}

// longerThan drops the short words of a long list, which would match anything.
func longerThan(length int, words []string) []string {
	return slices.DeleteFunc(slices.Clone(words), func(word string) bool { return len(word) <= length })
}

func (b *builder) addRussianNames() {
	read := b.from.module("github.com/go-faker/faker/v4", "LICENSE", "Russian names.")
	found := regexp.MustCompile(`\p{Cyrillic}{3,}`).FindAllString(read("person.go"), -1)
	b.lexicon.addFlat(found, tables.Name, shortListBits)
	b.learn(russian, slices.Repeat(found, 4))
}

func (b *builder) learn(family int, words []string) {
	for _, word := range words {
		if isRussian(word) {
			b.samples[russian] = append(b.samples[russian], fold.Word(word))
			b.samples[russianInLatin] = append(b.samples[russianInLatin], romanise(word)...)
		} else {
			b.samples[family] = append(b.samples[family], strings.TrimRight(fold.Word(word), "0123456789"))
		}
	}
}

func (b *builder) train() (models [families]ngram.Model) {
	for family, words := range b.samples {
		letters := latin
		if family == russian {
			letters += "[];',."
		}
		models[family] = ngram.Train(letters, slices.DeleteFunc(slices.Clone(words), func(word string) bool { return len(word) < 3 }))
	}
	return models
}

// trainBabble joins the beginnings of unrelated words, as nicknames and made-up words do.
func (b *builder) trainBabble() ngram.Model {
	const stride, joined = 7919, 4
	words := slices.Concat(b.samples[english], b.samples[names], b.samples[romance], b.samples[russianInLatin])
	words = slices.DeleteFunc(words, func(word string) bool { return word == "" || strings.Trim(word, latin) != "" })
	texts := make([]string, len(words)/joined)
	for i := range len(texts) * joined {
		word := words[i*stride%len(words)]
		texts[i/joined] += word[:min(len(word), 2+i%7)]
	}
	return ngram.Train(latin, texts)
}
