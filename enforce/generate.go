package enforce

import (
	"cmp"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"math/big"
	"slices"
	"strings"
	"unicode/utf8"

	"uwpolicy/enforce/strength"
)

const (
	passphraseWords       = 5
	longestPassphraseWord = 8
	shortestPassphrase    = passphraseWords * 4
	longestPassphrase     = passphraseWords*(longestPassphraseWord+1) + 2 // with separators, a digit and a special
	generatedLength       = 20

	// These leave out what is misread over the phone or mangled by a shell.
	plainLetters  = "abcdefghijkmnopqrstuvwxyzABCDEFGHJKLMNPQRSTUVWXYZ"
	plainDigits   = "23456789"
	plainSpecials = "-+=.,:@%"
)

// Generate returns a random password that Check accepts: a passphrase where
// the rules allow one, and otherwise characters. random is normally
// crypto/rand.Reader.
func (r *Rules) Generate(random io.Reader, f Facts) (string, error) {
	const tries = 2000
	if err := errors.Join(r.conflict, strength.Ready()); err != nil {
		return "", err
	}
	g := &generator{rules: r, random: random}
	var broken []Violation
	for try := range tries {
		var password string
		if r.suggestsWords && try < tries/2 {
			password = g.passphrase()
		} else {
			password = g.characters()
		}
		if g.err != nil {
			return "", fmt.Errorf("reading random bytes: %w", g.err)
		}
		if broken = r.Check(password, f); len(broken) == 0 {
			return password, nil
		}
	}
	return "", fmt.Errorf("none of %d random passwords met the rules; the last broke %s (%s)", tries, broken[0].Rule, broken[0].Clause)
}

// leastLength is long enough for every rule on length, whatever the characters.
func (r *Rules) leastLength() int {
	// Two random passwords agree here and there by chance.
	const spare = 4
	least := max(r.MinLength.Value, valueOf[int](r.Value(RuleMinChanged))+spare)
	for _, d := range r.requirementsFor(RuleCreditedLength) {
		least = max(least, valueOf[creditedLength](d.value).length)
	}
	for _, d := range r.requirementsFor(RuleLengthByKinds) {
		lengths := valueOf[lengthByKinds](d.value).least
		least = max(least, slices.Max(lengths[:]))
	}
	return min(least, MaxPasswordBytes)
}

func (r *Rules) passphraseLength() int { return max(shortestPassphrase, r.leastLength()) }

// bindsPassphrase reports whether one of the rules applies to a passphrase.
func (r *Rules) bindsPassphrase(rules ...string) bool {
	return slices.ContainsFunc(r.requirementsFor(rules...), func(d requirement) bool { return !d.waivedAt(r.passphraseLength()) })
}

func (r *Rules) allowsPassphrase() bool {
	mixture := r.mixtureAt(r.passphraseLength())
	refusesWords := func(d requirement) bool { return !valueOf[lengthByKinds](d.value).allowsWords() }
	return !r.bindsPassphrase(RuleEmbeddedWord) && !slices.ContainsFunc(r.requirementsFor(RuleLengthByKinds), refusesWords) &&
		mixture.longestRun >= longestPassphraseWord &&
		max(mixture.least[kindUpper], mixture.least[kindDigit], mixture.least[kindSpecial]) <= 1 &&
		(!r.MaxLength.InForce() || r.MaxLength.Value >= longestPassphrase)
}

func (r *Rules) needsMixture() bool {
	return r.bindsPassphrase(RuleMinKinds, RuleRequiredKinds, RuleMinUpper, RuleMinDigits, RuleMinSpecials, RuleRequiredSpecials)
}

// allowed returns those of the specials that a password may contain.
func (r *Rules) allowed(specials string) string {
	for _, d := range r.requirementsFor(RuleAllowedSpecials) {
		specials = sharedCharacters(specials, valueOf[string](d.value))
	}
	return specials
}

// specialSets returns sets that meet the rules if a password has one of each.
func (r *Rules) specialSets() []string {
	var sets []string
	for _, d := range r.requirementsFor(RuleRequiredSpecials) {
		sets = append(sets, r.allowed(valueOf[string](d.value)))
	}
	if len(sets) > 0 {
		return sets
	}
	if plain := r.allowed(plainSpecials); plain != "" {
		return []string{plain}
	}
	return []string{r.allowed(valueOf[string](r.requirementsFor(RuleAllowedSpecials)[0].value))}
}

// A generator keeps the first error of its source, and draws zeros after it.
type generator struct {
	rules  *Rules
	random io.Reader
	err    error
}

func (g *generator) below(n int) int {
	if g.err != nil {
		return 0
	}
	number, err := rand.Int(g.random, big.NewInt(int64(n)))
	if g.err = err; err != nil {
		return 0
	}
	return int(number.Int64())
}

func (g *generator) oneOf(set string) string {
	if set == "" {
		return ""
	}
	return string([]rune(set)[g.below(utf8.RuneCountInString(set))])
}

func (g *generator) passphrase() string {
	list, separator := strength.PassphraseWords(), g.rules.allowed("-")
	var words []string
	for len(words) < passphraseWords || len(strings.Join(words, separator)) < g.rules.leastLength() {
		words = append(words, list[g.below(len(list))])
	}
	phrase := strings.Join(words, separator)
	if g.rules.needsMixture() {
		phrase = strings.ToUpper(phrase[:1]) + phrase[1:] + g.oneOf(plainDigits)
		for _, set := range g.rules.specialSets() {
			phrase += g.oneOf(set)
		}
	}
	return phrase
}

// characters draws each from those that still let the password meet the rules
// on kinds and runs, since chance alone would seldom meet tight ones.
func (g *generator) characters() string {
	r := g.rules
	length := max(generatedLength, r.leastLength(), r.mixtureAt(0).shortest())
	length = min(length, cmp.Or(r.MaxLength.Value, MaxPasswordBytes))
	mixture := r.mixtureAt(length)
	alphabet := plainLetters + plainDigits + strings.Join(r.specialSets(), "")
	password := ""
	for left := length - 1; left >= 0; left-- {
		// The kinds that are counted are spread over the whole, and not left to the end.
		needs, room := mixture.stillNeeds(password), left
		if needs > 0 && g.below(left+1) < needs {
			room = min(left, needs-1)
		}
		fitting := func(set string, room int) string {
			return string(slices.DeleteFunc([]rune(set), func(next rune) bool { return !mixture.canFinish(password+string(next), room) }))
		}
		// A leading mark could be read as an option or a formula.
		choices := cmp.Or(fitting(textIf(password == "", plainLetters), left), fitting(alphabet, room))
		if choices == "" {
			choices = cmp.Or(fitting(alphabet, left), alphabet)
		}
		password += g.oneOf(choices)
	}
	return password
}
