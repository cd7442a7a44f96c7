package enforce

import (
	"slices"
	"time"
)

// failuresDescribed is how many failures of a tally Lockout.Recent holds,
// unless it takes more than that to lock.
const failuresDescribed = 64

// A Failure is one wrong password or code in a Tally.
type Failure struct {
	At time.Time `json:"at"`
	// Tally is the Lockout field that counts it: "" for Main, "local", "familiar" or "after_key".
	Tally string `json:"tally,omitempty"`

	// These are the Attempt's.
	Source       string `json:"source,omitempty"`
	Service      string `json:"service,omitempty"`
	TTY          string `json:"tty,omitempty"`
	Unprivileged bool   `json:"unprivileged,omitempty"`
	Checker      string `json:"checker,omitempty"`
	WrongCode    bool   `json:"wrong_code,omitempty"`
}

func (l *Lockout) tallyOf(f Failure) *Tally {
	switch f.Tally {
	case "local":
		return &l.Local
	case "familiar":
		return &l.Familiar
	case "after_key":
		return &l.AfterKey
	default:
		return &l.Main
	}
}

func (l *Lockout) nameOf(tally *Tally) string {
	return map[*Tally]string{&l.Local: "local", &l.Familiar: "familiar", &l.AfterKey: "after_key"}[tally]
}

func (l *Lockout) describeFailure(tally *Tally, try Attempt, now time.Time, most int) {
	l.Recent = append(slices.Clip(l.Recent), Failure{
		At: now, Tally: l.nameOf(tally),
		Source: try.Source, Service: try.Service, TTY: try.TTY, Unprivileged: try.Unprivileged, Checker: try.Checker,
		WrongCode: try.WrongCode,
	})
	l.keepLatest(func(*Tally) int { return most })
}

// dropUncounted follows tallies that were lowered or cleared.
func (l *Lockout) dropUncounted() { l.keepLatest(func(t *Tally) int { return t.Failures }) }

func (l *Lockout) keepLatest(most func(*Tally) int) {
	seen := map[*Tally]int{}
	l.drop(func(f Failure) bool {
		tally := l.tallyOf(f)
		seen[tally]++
		return seen[tally] > most(tally)
	})
}

// drop asks about the newest first. It leaves copies of the Lockout alone.
func (l *Lockout) drop(unwanted func(Failure) bool) {
	var kept []Failure
	for _, f := range slices.Backward(l.Recent) {
		if !unwanted(f) {
			kept = append(kept, f)
		}
	}
	slices.Reverse(kept)
	l.Recent = kept
}

// uncount takes failures out of their tallies.
func (l *Lockout) uncount(unwanted func(Failure) bool) {
	l.drop(func(f Failure) bool {
		if !unwanted(f) {
			return false
		}
		tally := l.tallyOf(f)
		tally.Failures--
		if f.Unprivileged {
			tally.Unprivileged--
		}
		tally.Unprivileged = max(0, min(tally.Unprivileged, tally.Failures))
		return true
	})
}

// withdrawReports clears what one checker reported, or with no name what the
// owner's own programs did.
func (l *Lockout) withdrawReports(tally *Tally, checker string) {
	l.uncount(func(f Failure) bool { return l.tallyOf(f) == tally && f.Unprivileged && f.Checker == checker })
	if checker != "" {
		return
	}
	// An earlier release or another host counted these, and left no description.
	undescribed := tally.Unprivileged
	for _, f := range l.Recent {
		if l.tallyOf(f) == tally && f.Unprivileged {
			undescribed--
		}
	}
	tally.Failures -= max(0, undescribed)
	tally.Unprivileged -= max(0, undescribed)
}
