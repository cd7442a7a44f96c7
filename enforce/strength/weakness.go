package strength

// Weakness is the main reason why a password is easy to guess.
type Weakness string

// The results of Judge that callers tell apart. The others name a kind of
// weakness, and more may be added.
const (
	None Weakness = ""
	// Unchecked is the result when Ready fails. It says nothing about the
	// password, so it is no reason to refuse or expire one.
	Unchecked Weakness = "unchecked"
)

const (
	oneWord      Weakness = "word"
	fewWords     Weakness = "few_words"
	name         Weakness = "name"
	common       Weakness = "common"
	phrase       Weakness = "phrase"
	siteWord     Weakness = "site_word"
	date         Weakness = "date"
	number       Weakness = "number"
	address      Weakness = "address"
	keyboardWalk Weakness = "keyboard"
	sequence     Weakness = "sequence"
	repetition   Weakness = "repetition"
	encoding     Weakness = "encoding"
	predictable  Weakness = "predictable"
)

// Problem is a sentence, with no full stop, that tells the password's owner
// what is wrong. It holds no part of the password.
func (w Weakness) Problem() string {
	switch w {
	case None:
		return ""
	case Unchecked:
		return "It can't be checked, because this program was built with stale word lists (`make data`)"
	case oneWord:
		return "It is built on a single word"
	case fewWords:
		return "Its words are too few or too common"
	case name:
		return "It is built on a name"
	case common:
		return "It is close to one that many people use"
	case phrase:
		return "It is built on a well-known phrase"
	case siteWord:
		return "It is built on a word that belongs to this site"
	case date:
		return "It is mostly a date or a year"
	case number:
		return "It is mostly a number"
	case address:
		return "It looks like an e-mail or web address"
	case keyboardWalk:
		return "It follows a pattern on the keyboard"
	case sequence:
		return "It is mostly a predictable sequence"
	case repetition:
		return "It repeats itself"
	case encoding:
		return "It is a weak password in Base64 or hex"
	default:
		return "It is too easy to guess"
	}
}

// weaknessOf names what covers most of a reading.
func weaknessOf(pieces reading) Weakness {
	kinds := [shapes]Weakness{
		asRandom: predictable, asMark: predictable, asDigits: number, asDate: date,
		asWord: oneWord, asSyllable: oneWord, asSpelling: oneWord, asName: name, asCommon: common, asPhrase: phrase, asGlue: fewWords,
		asSiteWord: siteWord, asWalk: keyboardWalk, asMash: keyboardWalk, asSequence: sequence, asRepeat: repetition,
	}
	covered := map[Weakness]int{}
	most, words := predictable, 0
	for _, p := range pieces {
		kind := kinds[p.shape]
		if kind == siteWord {
			return kind
		}
		if (p.isWord() || p.shape == asSyllable) && p.length() >= 3 || p.shape == asGlue && p.length() >= 2 {
			words++
		}
		// On a tie the later wins: the copy in a doubled word.
		if covered[kind] += p.length(); covered[kind] >= covered[most] {
			most = kind
		}
	}
	if words > 1 && (most == oneWord || most == common) {
		return fewWords
	}
	return most
}
