package service

import (
	"hash/maphash"
	"sync"
	"time"

	"uwpolicy/internal/state/history"
	"uwpolicy/internal/state/ledger"
)

// approvalLasts is the time to retype a password. A later commit hashes it again.
const approvalLasts = time.Minute

// approvals carry CheckChange's work over to CommitChange, which then needs no
// slow hash. They are only ever in memory, one for each account.
type approvals struct {
	seed      maphash.Seed
	byAccount sync.Map
}

type approval struct {
	password uint64
	digest   *history.Digest
	// oldHash is what shadow held at the check.
	oldHash string
}

func shadowHash(a *ledger.Account) string {
	if a.Entry == nil {
		return ""
	}
	return a.Entry.Secret()
}

func (p *approvals) add(a *ledger.Account, password []byte, digest *history.Digest) {
	name, approved := a.Name, &approval{maphash.Bytes(p.seed, password), digest, shadowHash(a)}
	// Of two changes under way, only shadow's hash can tell which one came through.
	if _, overlaps := p.byAccount.LoadOrStore(name, approved); overlaps {
		approved = &approval{}
		p.byAccount.Store(name, approved)
	}
	time.AfterFunc(approvalLasts, func() { p.byAccount.CompareAndDelete(name, approved) })
}

// take returns the password's digest, if it alone was approved for the
// account and shadow has changed since.
func (p *approvals) take(a *ledger.Account, password []byte) *history.Digest {
	found, _ := p.byAccount.LoadAndDelete(a.Name)
	approved, ok := found.(*approval)
	if !ok || approved.password != maphash.Bytes(p.seed, password) || approved.oldHash == shadowHash(a) {
		return nil
	}
	return approved.digest
}
