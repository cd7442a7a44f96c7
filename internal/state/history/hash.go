package history

import (
	"crypto/subtle"
	"fmt"
	"slices"
	"sync"

	"golang.org/x/crypto/argon2"
	"golang.org/x/sync/errgroup"

	"uwpolicy/internal/host/crypt"
)

// OWASP's minimum for Argon2id. Other figures need another method name.
const (
	method       = "argon2id-19456-2-1"
	argonKiB     = 19456
	argonPasses  = 2
	argonThreads = 1
	digestBytes  = 32
)

// A Digest is a slow hash of ours.
type Digest struct {
	Method string `json:"method"`
	Salt   []byte `json:"salt"`
	Sum    []byte `json:"sum"`
}

// A Probe compares one password with stored ones, hashing it once for each salt.
// It is safe for concurrent use.
type Probe struct {
	password string
	sums     sync.Map // by salt, a func() []byte
	crypts   sync.Map // by hash, a func() (bool, error)
}

// NewProbe hashes nothing yet.
func NewProbe(password string) *Probe { return &Probe{password: password} }

// Digest hashes the password with the salt.
func (p *Probe) Digest(salt []byte) *Digest {
	sum, _ := p.sums.LoadOrStore(string(salt), sync.OnceValue(func() []byte {
		defer takeSlot()()
		return argon2.IDKey([]byte(p.password), salt, argonPasses, argonKiB, argonThreads, digestBytes)
	}))
	return &Digest{method, salt, sum.(func() []byte)()}
}

func (p *Probe) matchesDigest(digest *Digest) (bool, error) {
	if digest.Method != method {
		return false, fmt.Errorf("a password was hashed with %q, which this version doesn't know", digest.Method)
	}
	return subtle.ConstantTimeCompare(p.Digest(digest.Salt).Sum, digest.Sum) == 1, nil
}

// Matches reports whether the entry is of the password.
func (p *Probe) Matches(entry Entry) (bool, error) {
	if entry.Digest != nil {
		return p.matchesDigest(entry.Digest)
	}
	matches, _ := p.crypts.LoadOrStore(entry.Crypt, sync.OnceValues(func() (bool, error) {
		defer takeSlot()()
		return crypt.Matches(p.password, entry.Crypt)
	}))
	return matches.(func() (bool, error))()
}

// Keys returns the Key of each entry that is of the password.
func (p *Probe) Keys(entries []Entry) (keys []string, err error) {
	if _, err := p.Find(entries); err != nil {
		return nil, err
	}
	for _, entry := range entries {
		if same, _ := p.Matches(entry); same { // Find has done the hashing
			keys = append(keys, entry.Key())
		}
	}
	return keys, nil
}

// Find returns the place of the first entry that is of the password, or -1.
func (p *Probe) Find(entries []Entry) (int, error) {
	return firstOf(len(entries), func(i int) (bool, error) { return p.Matches(entries[i]) })
}

// firstOf runs the tests side by side, and returns the first that holds, or -1.
func firstOf(count int, test func(int) (bool, error)) (int, error) {
	held := make([]bool, count)
	var group errgroup.Group
	group.SetLimit(2 * cap(hashSlots))
	for i := range count {
		group.Go(func() (err error) {
			held[i], err = test(i)
			return err
		})
	}
	err := group.Wait()
	return slices.Index(held, true), err
}
