package ledger

import (
	"hash/maphash"
	"sync"
	"time"

	"uwpolicy/enforce"
	"uwpolicy/internal/state/history"
)

// commitTime is how long retyping and committing a password may take. A later commit hashes it again.
const commitTime = time.Minute

// An Approval carries the work of checking a password over to its commit, which
// then needs no slow hash. It is only ever in memory.
type Approval struct {
	Digest *history.Digest
	// Repeats is that of history.Change.
	Repeats []string
	// Broken are the rules about its text that audit mode let pass.
	Broken []enforce.Violation
}

// A Purpose is what a command announces of a password that it is about to set through PAM.
type Purpose int

// The purposes.
const (
	Unannounced Purpose = iota
	VettedReset
	Batch
)

// A pending password is known by a hash whose key dies with the daemon.
type pending struct {
	password uint64
	at       time.Time
	// oldHash is what shadow then held.
	oldHash  string
	approval *Approval
	purpose  Purpose
}

var pendingSeed = maphash.MakeSeed()

func (a *Account) newPending(password []byte) *pending {
	p := &pending{password: maphash.Bytes(pendingSeed, password), at: a.Now}
	if a.Entry != nil {
		p.oldHash = a.Entry.Secret()
	}
	return p
}

func (a *Account) keepPending(in *sync.Map, p *pending) {
	name := a.Name
	in.Store(name, p)
	time.AfterFunc(commitTime, func() { in.CompareAndDelete(name, p) })
}

// takePending returns nil unless that password was pending, and shadow has changed since.
func (a *Account) takePending(from *sync.Map, password []byte) *pending {
	found, _ := from.LoadAndDelete(a.Name)
	p, ok := found.(*pending)
	if now := a.newPending(password); !ok || p.password != now.password || a.Entry != nil && p.oldHash == now.oldHash {
		return nil
	}
	return p
}

// Approve says that a new password passed its check. A sweep can then find its
// hash before the commit does, without calling it unchecked.
func (a *Account) Approve(password []byte, approval Approval) {
	p := a.newPending(password)
	// Of two changes under way, only shadow's hash can tell which one came through.
	if _, overlaps := a.ledger.approvals.Load(a.Name); !overlaps {
		p.approval = &approval
	}
	a.keepPending(&a.ledger.approvals, p)
}

// TakeApproval returns nil unless that password alone was approved, and shadow has changed since.
func (a *Account) TakeApproval(password []byte) *Approval {
	if p := a.takePending(&a.ledger.approvals, password); p != nil && a.Entry != nil {
		return p.approval
	}
	return nil
}

// Announce says why the password is about to be set.
func (a *Account) Announce(password []byte, purpose Purpose) {
	p := a.newPending(password)
	p.purpose = purpose
	a.keepPending(&a.ledger.announcements, p)
}

// TakePurpose returns what was announced of a password that has now been set.
func (a *Account) TakePurpose(password []byte) Purpose {
	if p := a.takePending(&a.ledger.announcements, password); p != nil {
		return p.purpose
	}
	return Unannounced
}

func (a *Account) expectsPassword() bool {
	isPending := func(in *sync.Map) bool {
		found, _ := in.Load(a.Name)
		p, ok := found.(*pending)
		return ok && a.Now.Sub(p.at) < commitTime
	}
	return isPending(&a.ledger.approvals) || isPending(&a.ledger.announcements)
}
