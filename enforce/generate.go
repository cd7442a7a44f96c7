package enforce

import (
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
	passphraseWords    = 5
	shortestPassphrase = passphraseWords * 4
	longestPassphrase  = passphraseWords*9 + 2 // with separators, a digit and a special
	generatedLength    = 20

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
		if r.allowsPassphrase() && try < tries/2 {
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

// bindsPassphrase reports whether one of the rules applies to a passphrase.
func (r *Rules) bindsPassphrase(rules ...string) bool {
	return slices.ContainsFunc(r.demandsFor(rules...), func(d demand) bool { return !d.waivedAt(max(shortestPassphrase, r.MinLength.Value)) })
}

func (r *Rules) allowsPassphrase() bool {
	return !r.bindsPassphrase(ruleEmbeddedWord) && (!r.MaxLength.InForce() || r.MaxLength.Value >= longestPassphrase)
}

func (r *Rules) needsMixture() bool {
	return r.bindsPassphrase(ruleMinKinds, ruleRequiredKinds, ruleRequiredSpecials)
}

// allowed returns those of the specials that a password may contain.
func (r *Rules) allowed(specials string) string {
	for _, d := range r.demandsFor(ruleAllowedSpecials) {
		specials = sharedCharacters(specials, valueOf[string](d.value))
	}
	return specials
}

// specialSets returns sets that meet the rules if a password has one of each.
func (r *Rules) specialSets() []string {
	var sets []string
	for _, d := range r.demandsFor(ruleRequiredSpecials) {
		sets = append(sets, r.allowed(valueOf[string](d.value)))
	}
	if len(sets) > 0 {
		return sets
	}
	if plain := r.allowed(plainSpecials); plain != "" {
		return []string{plain}
	}
	return []string{r.allowed(valueOf[string](r.demandsFor(ruleAllowedSpecials)[0].value))}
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
	for len(words) < passphraseWords || len(strings.Join(words, separator)) < g.rules.MinLength.Value {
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

func (g *generator) characters() string {
	length := max(generatedLength, g.rules.MinLength.Value)
	if g.rules.MaxLength.InForce() {
		length = min(length, g.rules.MaxLength.Value)
	}
	alphabet := plainLetters + plainDigits + strings.Join(g.rules.specialSets(), "")
	// A leading mark could be read as an option or a formula.
	password := g.oneOf(plainLetters)
	for range length - 1 {
		password += g.oneOf(alphabet)
	}
	return password
}
