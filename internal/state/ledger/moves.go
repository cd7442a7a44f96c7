package ledger

import (
	"strconv"
	"time"

	"uwpolicy/enforce"
	"uwpolicy/internal/host/accounts"
	"uwpolicy/internal/state/store"
)

// Moves are the people who have left, changed role or stayed after all, by account name.
type Moves map[string]move

type move struct {
	id                       accounts.Identity
	left, changedRole, stays time.Time
	// cause marks the deadlines that a cancellation takes back. A later holder of the name has another.
	cause                  string
	privileged, impersonal bool
	ends                   time.Time
	// repeats means that it may have been passed on before.
	repeats bool
}

// Add notes the account's move, if one is due.
func (m *Moves) Add(a *Account) {
	if moved := moveOf(a.Dossier, a.Now); !moved.isNone() {
		moved.id, moved.privileged, moved.impersonal = a.Identity, a.Rules.Has(enforce.Privileged), !a.BelongsToOnePerson()
		m.add(a.Name, moved)
	}
}

func moveOf(stored *store.Dossier, now time.Time) move {
	due := func(at time.Time) time.Time {
		if at.After(now) {
			return time.Time{}
		}
		return at
	}
	return move{
		left: due(stored.Leaves), changedRole: due(stored.ChangesRole), stays: stored.Stays, ends: stored.Record.Ends,
		cause: stored.Name + " " + strconv.FormatInt(stored.Record.FirstSeen.UnixMilli(), 36),
	}
}

func (m move) isNone() bool { return m.left.IsZero() && m.changedRole.IsZero() && m.stays.IsZero() }

func (m *Moves) add(name string, moved move) {
	if *m == nil {
		*m = Moves{}
	}
	(*m)[name] = moved
}

// knewUntil is the last moment at which a leaver could learn a password. A
// member dates a departure from when it hears of it, which may be years after the end.
func (m move) knewUntil() time.Time {
	if !m.ends.IsZero() && m.ends.Before(m.left) {
		return m.ends
	}
	return m.left
}

func (m move) markDone(stored *store.Dossier) {
	if m.left.Equal(stored.Leaves) {
		stored.Leaves = time.Time{}
	}
	if m.changedRole.Equal(stored.ChangesRole) {
		stored.ChangesRole = time.Time{}
	}
	if m.stays.Equal(stored.Stays) {
		stored.Stays = time.Time{}
	}
}
