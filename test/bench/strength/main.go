//go:build bench

// Command bench prints how often the estimator and its peers are wrong.
package main

import (
	"flag"
	"fmt"
	"log"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"text/tabwriter"
	"time"
	"unicode/utf8"

	"github.com/tyler-smith/go-bip39/wordlists"

	"uwpolicy/enforce/strength"
	"uwpolicy/test/samples"
)

type set struct {
	name      string
	strong    bool
	passwords []string
}

func main() {
	size := flag.Int("size", 3000, "passwords in each set")
	seed := flag.Uint64("seed", 3, "seed of the generated sets")
	flag.Parse()
	if err := run(*size, *seed, flag.Args()); err != nil {
		log.Fatal(err)
	}
}

func run(size int, seed uint64, leakedFiles []string) error {
	if err := strength.Ready(); err != nil {
		return err
	}
	sets, err := makeSets(size, seed, leakedFiles)
	if err != nil {
		return err
	}
	fmt.Println("Percent of wrong verdicts: weak passwords accepted, strong ones refused.")
	table := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
	for _, s := range sets {
		fmt.Fprintf(table, "\t%s (%d)", s.name, len(s.passwords))
	}
	fmt.Fprintln(table, "\tµs a check")
	for _, c := range checkers() {
		row, err := measure(c, sets)
		if err != nil {
			return err
		}
		fmt.Fprintln(table, row)
	}
	return table.Flush()
}

func measure(c checker, sets []set) (string, error) {
	row, checks, began := c.name, 0, time.Now()
	for _, s := range sets {
		wrong, err := c.accepted(s.passwords)
		if err != nil {
			return "", err
		}
		if s.strong {
			wrong = len(s.passwords) - wrong
		}
		row += fmt.Sprintf("\t%.2f", 100*float64(wrong)/float64(len(s.passwords)))
		checks += len(s.passwords)
	}
	return fmt.Sprintf("%s\t%d", row, time.Since(began).Microseconds()/int64(checks)), nil
}

func makeSets(size int, seed uint64, leakedFiles []string) ([]set, error) {
	text, err := os.ReadFile("/usr/share/dict/american-english")
	if err != nil {
		return nil, err
	}
	dictionary := regexp.MustCompile(`(?m)^[a-z]{4,}$`).FindAllString(string(text), -1)
	maker := samples.New(seed, dictionary)
	lists := [][]string{dictionary, strength.PassphraseWords(), wordlists.English}
	sets := []set{
		{"mangled word", false, samples.Set(size, maker.Mangled)},
		{"pattern", false, samples.Set(size, maker.Pattern)},
		{"random", true, samples.Set(size, maker.Random)},
		{"random words", true, samples.Set(size, func() string { return maker.Passphrase(lists[maker.IntN(len(lists))]) })},
	}
	for _, path := range leakedFiles {
		leaked, err := readLeaked(path)
		if err != nil {
			return nil, err
		}
		maker.Shuffle(len(leaked), func(i, j int) { leaked[i], leaked[j] = leaked[j], leaked[i] })
		sets = append(sets, set{filepath.Base(path), false, leaked[:min(size, len(leaked))]})
	}
	return sets, nil
}

// readLeaked keeps the distinct lines that a length rule would let through.
func readLeaked(path string) ([]string, error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	lines := strings.FieldsFunc(string(text), func(r rune) bool { return r == '\n' || r == '\r' })
	lines = slices.DeleteFunc(lines, func(line string) bool {
		length := utf8.RuneCountInString(line)
		return length < samples.MinLength || length > 64 || !utf8.ValidString(line) // zxcvbn is slow on long ones.
	})
	if len(lines) == 0 {
		return nil, fmt.Errorf("%s has no password of %d characters or more", path, samples.MinLength)
	}
	slices.Sort(lines)
	return slices.Compact(lines), nil
}
