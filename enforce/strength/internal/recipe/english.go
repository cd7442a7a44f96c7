package recipe

import (
	"regexp"
	"slices"
	"strings"

	"github.com/sethvargo/go-diceware/diceware"

	"uwpolicy/enforce/strength/internal/tables"
)

func englishFlags(american []string) map[string]uint16 {
	shape := regexp.MustCompile(`^[A-Za-z][a-z]{3,}$`)
	flags := map[string]uint16{}
	for _, word := range american {
		switch lower := strings.ToLower(word); {
		case !shape.MatchString(word):
		case word == lower:
			flags[lower] |= tables.Word
		default:
			flags[lower] |= tables.ProperNoun
		}
	}
	return flags
}

func dicewareWords(list diceware.WordList) []string {
	const throws = 6 * 6 * 6 * 6 * 6
	words := make([]string, throws)
	for i := range words {
		roll := 0
		for place := throws / 6; place > 0; place /= 6 {
			roll = roll*10 + i/place%6 + 1
		}
		words[i] = list.WordAt(roll)
	}
	return words
}

// passphraseWords starts from a list whose makers took out what might offend.
func passphraseWords(dice, american []string) []string {
	flags := englishFlags(american)
	// These are still unfit to hand to a stranger.
	unfit := regexp.MustCompile(`^(arousal|backstab|boozy|carnage|casket|chok|chubby|dork|drown|dweeb|enslave|fondl|gor[ey]|graves|groin|grope|` +
		`handgun|hat(e|red)|impoten|jail|lust[fiy]|opium|pelvis|racism|rectal|revolver|savage|seduc|sensu|stink|strangle|thong|undress|womb|wound)`)
	return slices.DeleteFunc(slices.Clone(dice), func(word string) bool {
		return flags[word]&tables.Word == 0 || len(word) > 8 || unfit.MatchString(word)
	})
}

func markDrawable(flags map[string]uint16, words []string) map[string]uint16 {
	for _, word := range words {
		if !strings.Contains(word, "'") && word != strings.ToUpper(word) {
			flags[strings.ToLower(word)] |= tables.Drawable
		}
	}
	return flags
}
