// Package inforce holds the policy in force, and keeps a copy of it so that a
// broken policy file changes nothing, even after a reboot.
package inforce

import (
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"time"

	"uwpolicy/enforce"
	"uwpolicy/internal/base/atomicfile"
	"uwpolicy/internal/state/policyfile"
)

// LastGoodFile is the copy's name in the state folder.
const LastGoodFile = "last-good-policy.json"

// Loaded is a policy and where it came from.
type Loaded struct {
	*enforce.Policy
	Source policyfile.Source
	// Digest differs if Source does.
	Digest string
	At     time.Time
	// Rejected says why the policy file is not this policy, or is nil.
	Rejected error
}

// A Keeper is safe for concurrent use.
type Keeper struct {
	policyPath, standardsFolder, lastGoodPath string

	reloading sync.Mutex
	current   atomic.Pointer[Loaded]
}

// Open loads the policy file or, failing that, the last good policy or the default one.
func Open(policyPath, standardsFolder, state string) (*Keeper, error) {
	k := &Keeper{policyPath: policyPath, standardsFolder: standardsFolder, lastGoodPath: filepath.Join(state, LastGoodFile)}
	fallback, err := k.readLastGood()
	if err != nil {
		if !errors.Is(err, fs.ErrNotExist) {
			slog.Error("the copy of the last good policy can't be used", "error", err)
		}
		if fallback, err = load(policyfile.Source{Missing: true}); err != nil {
			return nil, err
		}
	}
	k.current.Store(fallback)
	_ = k.Reload() // Current().Rejected has the error
	return k, nil
}

// Current returns the policy in force.
func (k *Keeper) Current() *Loaded { return k.current.Load() }

// Reload rereads the policy file. If that fails, the policy stays as it was.
func (k *Keeper) Reload() error {
	k.reloading.Lock()
	defer k.reloading.Unlock()
	before := *k.Current()
	next, err := k.read(before.Source)
	if err != nil {
		before.Rejected = err
		k.current.Store(&before)
		return err
	}
	k.current.Store(next)
	if kept, err := k.readLastGood(); err != nil || kept.Digest != next.Digest {
		if err := k.writeLastGood(next.Source); err != nil {
			slog.Error("the policy is in force, but no copy of it could be kept", "error", err)
		}
	}
	return nil
}

func (k *Keeper) read(before policyfile.Source) (*Loaded, error) {
	source, err := policyfile.Read(k.policyPath, k.standardsFolder)
	if err != nil {
		return nil, err
	}
	// Falling back to the default could loosen the rules.
	if source.Missing && !before.Missing {
		return nil, fmt.Errorf("%s is missing; an empty file gives the default policy", k.policyPath)
	}
	return load(source)
}

func load(source policyfile.Source) (*Loaded, error) {
	policy, err := source.Parse()
	if err != nil {
		return nil, err
	}
	encoded, err := json.Marshal(source)
	digest := sha256.Sum256(encoded)
	return &Loaded{Policy: policy, Source: source, Digest: hex.EncodeToString(digest[:]), At: time.Now()}, err
}

func (k *Keeper) readLastGood() (*Loaded, error) {
	encoded, err := os.ReadFile(k.lastGoodPath)
	if err != nil {
		return nil, err
	}
	var source policyfile.Source
	if err := json.Unmarshal(encoded, &source); err != nil {
		return nil, err
	}
	return load(source)
}

func (k *Keeper) writeLastGood(source policyfile.Source) error {
	encoded, err := json.Marshal(source)
	if err != nil {
		return err
	}
	return atomicfile.Write(k.lastGoodPath, encoded, 0o600)
}
