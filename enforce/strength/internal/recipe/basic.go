package recipe

import (
	"slices"
	"strings"

	"github.com/trustelem/zxcvbn/frequency"

	"uwpolicy/enforce/strength/internal/tables"
)

// Basic makes tables from the lists that Go packages hold. They are English only.
func Basic() (tables.Tables, error) {
	lists := frequency.FrequencyLists
	// The package keeps each entry in one list only, which moves the others up their ranks.
	const rankBits = 0.5
	b := New(func(name string) []string { return lists[name] }, rankBits)
	dictionary := slices.Concat(b.dice, lists["us_tv_and_film"], lists["english_wikipedia"])
	// So too, many ordinary words are only among its passwords and surnames. The rarer of those are no words.
	const commonest = 2000
	for _, name := range []string{"male_names", "female_names", "surnames", "passwords"} {
		for _, entry := range lists[name][:min(commonest, len(lists[name]))] {
			dictionary = append(dictionary, strings.ToUpper(entry[:1])+entry[1:])
		}
	}
	return b.Tables(dictionary)
}
