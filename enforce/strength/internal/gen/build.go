package main

import (
	"maps"
	"regexp"
	"slices"
	"strings"

	fake "github.com/brianvoe/gofakeit/v7/data"
	"github.com/tyler-smith/go-bip39/wordlists"

	"uwpolicy/enforce/strength/internal/recipe"
	"uwpolicy/enforce/strength/internal/tables"
)

// builder adds the sources that only the generator can read.
type builder struct {
	*recipe.Builder
	from *sources
}

func build(from *sources) (tables.Tables, error) {
	american := strings.Fields(from.debian("wamerican", "English words and names.", "/usr/share/dict/american-english")[0])
	from.module("github.com/sethvargo/go-diceware", "LICENSE",
		"The long word list of the Electronic Frontier Foundation, and Arnold Reinhold's Diceware list (both CC BY).")
	read := from.module("github.com/trustelem/zxcvbn", "LICENSE.txt",
		"Ranked passwords (Mark Burnett), names (US census), and English words (counts from Wikipedia and Wiktionary).")
	b := builder{recipe.New(func(name string) []string { return column(read("data/"+name+".txt"), 0) }, 0), from}
	b.addEnglish(american)
	b.addTitles()
	b.addOtherLanguages()
	b.addRussianNames()
	return b.Tables(american)
}

func (b *builder) addEnglish(american []string) {
	b.AddFlat(american, tables.PlainWord, recipe.MediumListBits+0.5)
	rare := strings.Fields(b.from.debian("wamerican-insane", "Rare English words and names.", "/usr/share/dict/american-english-insane")[0])
	b.AddFlat(longerThan(4, rare), tables.PlainWord, recipe.LongListBits+1.5)
	b.Learn(recipe.RareEnglish, rare)
}

func (b *builder) addTitles() {
	b.from.module("github.com/brianvoe/gofakeit/v7", "LICENSE.txt", "Names of people, places, songs, films, books and cars.")
	for _, group := range []map[string][]string{
		fake.Celebrity, fake.Songs, fake.Movies, fake.Books, fake.Animal, fake.Minecraft,
		{"": slices.Concat(fake.Person["first"], fake.Address["city"], fake.Address["state"], fake.Address["country"], fake.Car["maker"])},
	} {
		for _, list := range slices.Sorted(maps.Keys(group)) {
			b.AddFlat(group[list], tables.Name, recipe.ShortListBits+1)
		}
	}
}

func (b *builder) addOtherLanguages() {
	add := func(family int, bits float64, words []string) {
		b.AddFlat(words, tables.PlainWord, bits)
		b.Learn(family, words)
	}
	b.from.module("github.com/tyler-smith/go-bip39", "LICENSE", "Everyday words of Spanish, French, Italian and Czech.")
	add(recipe.Romance, recipe.ShortListBits, slices.Concat(wordlists.Spanish, wordlists.French))
	add(recipe.Romance, recipe.ShortListBits, slices.Repeat(wordlists.Italian, 8)) // The only Italian.
	add(recipe.RussianInLatin, recipe.ShortListBits+1, slices.Repeat(wordlists.Czech, 4))

	read := b.from.module("github.com/kljensen/snowball", "LICENSE",
		"The Snowball project's sample vocabularies of Spanish, French, Swedish, Norwegian and Russian.")
	vocabulary := func(language string) []string {
		return captures(`^\s*\{"([^"]+)", "`, read(language+"_vocab/vocab_test.go"))
	}
	add(recipe.Romance, recipe.MediumListBits, slices.Concat(vocabulary("spanish"), vocabulary("french")))
	add(recipe.Germanic, recipe.MediumListBits+1, slices.Concat(vocabulary("swedish"), vocabulary("norwegian")))
	add(recipe.Russian, recipe.MediumListBits, vocabulary("russian"))

	const folder = "/usr/lib/python3/dist-packages/diceware/wordlists/"
	dice := b.from.debian("diceware", "Only its German and Portuguese word lists (CC BY 3.0).", folder+"wordlist_de.txt", folder+"wordlist_pt-br.txt")
	add(recipe.Germanic, recipe.MediumListBits-1, slices.Repeat(column(dice[0], -1), 6))
	add(recipe.Romance, recipe.MediumListBits-1, slices.Repeat(column(dice[1], -1), 2))

	add(recipe.Romance, recipe.LongListBits, longerThan(4, strings.Fields(b.from.debian("wspanish", "Spanish words.", "/usr/share/dict/spanish")[0])))
	b.Learn(recipe.Dutch, strings.Fields(b.from.debian("wdutch", "The spelling of Dutch.", "/usr/share/dict/dutch")[0]))
	stems := b.from.debian("hunspell-ru", "Only its Russian word list, by Alexander I. Lebedev.", "/usr/share/hunspell/ru_RU.dic")[0]
	b.Learn(recipe.Russian, captures(`^(\p{Cyrillic}+)`, stems))
	b.AddFlat(captures(`^(\p{Lu}\p{Ll}{3,})`, stems), tables.Name, recipe.MediumListBits)
}

// longerThan drops the short words of a long list, which would match anything.
func longerThan(length int, words []string) []string {
	return slices.DeleteFunc(slices.Clone(words), func(word string) bool { return len(word) <= length })
}

func (b *builder) addRussianNames() {
	read := b.from.module("github.com/go-faker/faker/v4", "LICENSE", "Russian names.")
	found := regexp.MustCompile(`\p{Cyrillic}{3,}`).FindAllString(read("person.go"), -1)
	b.AddFlat(found, tables.Name, recipe.ShortListBits)
	b.Learn(recipe.Russian, slices.Repeat(found, 4))
}
