package strength

import (
	"fmt"
	"slices"
)

// Problem is the sentence of Judge's Weakness, or "" if the password passes or
// can't be checked. Generators make three words or pronounceable syllables, and
// people trust them, so for those it also says what to add. It suggests words
// only if the other rules allow them.
func Problem(password string, o Options, allowWords bool) string {
	weakness, pieces, shortfall := judge(password, o)
	if weakness == Unchecked {
		return ""
	}
	// Four characters are worth more than this, but may move the floor too.
	const nearMiss = 16
	characters := 4
	if shortfall > nearMiss {
		characters = 8
	}
	switch {
	case shortfall == 0 || shortfall > 2*nearMiss || weakness == siteWord:
	case pieces.isThreeWords() && allowWords:
		return fmt.Sprintf("%s; add one or two unrelated words, or %d random characters", fewWords.Problem(), characters)
	case pieces.isThreeWords():
		return fmt.Sprintf("%s; add %d random characters", fewWords.Problem(), characters)
	case pieces.isPronounceable():
		return fmt.Sprintf("It can be pronounced, which makes it easier to guess than it looks; add %d random characters", characters)
	case weakness == fewWords || weakness == predictable || shortfall < nearMiss/2:
		return fmt.Sprintf("%s; add %d random characters", weakness.Problem(), characters)
	}
	return weakness.Problem()
}

func (r reading) isThreeWords() bool {
	const mostOfIt = 0.7
	isWord := func(p piece) bool { return (p.isWord() || p.shape == asGlue) && p.length() >= minWordLength }
	words := slices.DeleteFunc(slices.Clone(r), func(p piece) bool { return !isWord(p) })
	return len(words) == passphraseWords-1 && r.share(isWord) >= mostOfIt
}

func (r reading) isPronounceable() bool {
	const half = 0.5
	spoken := func(p piece) bool { return p.isWord() || p.shape == asSyllable || p.shape == asGlue }
	return r.share(spoken) >= half && r.share(piece.isKnown) < half
}
