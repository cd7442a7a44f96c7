package strength

// Weakness is the main reason why a password is easy to guess.
type Weakness string

// The results of Judge that callers tell apart. The others name a kind of
// weakness, and more may be added.
const (
	None Weakness = ""
	// Unchecked refuses every password when Ready fails. It says nothing about
	// the password, so it is no reason to expire one.
	Unchecked Weakness = "unchecked"
)

const predictable Weakness = "predictable"

// Problem is a sentence, with no full stop, that tells the password's owner
// what is wrong. It holds no part of the password.
func (w Weakness) Problem() string {
	switch w {
	case None:
		return ""
	case Unchecked:
		return "It can't be checked, because this program was built without its word lists"
	default:
		return "It is too easy to guess"
	}
}

// Advice is a sentence, with no full stop, that says what to do about it.
func (w Weakness) Advice() string {
	switch w {
	case None:
		return ""
	case Unchecked:
		return "Ask the administrator to run `make data` and build it again"
	default:
		return "Use more words, or random characters"
	}
}
