package survey

import (
	"context"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"uwpolicy/internal/host/accounts"
	"uwpolicy/internal/host/sshd"
	"uwpolicy/internal/host/sshkeys"
)

// A home folder on a dead file server holds a thread for each read. These bound
// the wait and the threads.
const (
	keyWait    = 250 * time.Millisecond
	keysAtOnce = 16
	// forgetAfter outlasts the hourly sweep, which asks about every account.
	forgetAfter = 3 * time.Hour
)

// A keyCache holds what was last read of authorized_keys files. It goes by an
// account's paths, joined, so a new home or a new setting needs no notice.
type keyCache struct {
	mu      sync.Mutex
	entries map[string]keyEntry
	reading atomic.Int32
	changes atomic.Uint64
}

type keyEntry struct {
	// asked is in Unix minutes.
	asked uint32
	keys  sshkeys.Keys
	// known is false until a read has ended.
	known, busy, local bool
}

func thisMinute() uint32 { return uint32(time.Now().Unix() / 60) } //nolint:gosec // good for 8,000 years

func keyPaths(access *sshd.Access, id accounts.Identity) string {
	return strings.Join(access.KeyPaths(id), "\x00")
}

// get reads only what it has never seen.
func (c *keyCache) get(paths string, local bool) sshkeys.Keys {
	c.mu.Lock()
	entry, found := c.entries[paths]
	if now := thisMinute(); entry.asked != now {
		if entry.asked, entry.local = now, local; c.entries == nil {
			c.entries = map[string]keyEntry{}
		}
		c.entries[paths] = entry
	}
	c.mu.Unlock()
	if !found {
		c.reread([]string{paths}, true)
		entry = c.edit(paths, func(*keyEntry) {})
	}
	if !entry.known {
		return sshkeys.Unknown
	}
	return entry.keys
}

func (c *keyCache) edit(paths string, change func(*keyEntry)) keyEntry {
	c.mu.Lock()
	defer c.mu.Unlock()
	entry, found := c.entries[paths]
	if found {
		change(&entry)
		c.entries[paths] = entry
	}
	return entry
}

// reread waits while the reads make progress, and returns how many it is done
// with. The last may still be going on. awaited means that the caller uses the result.
func (c *keyCache) reread(batch []string, awaited bool) int {
	if c.reading.Add(1) > keysAtOnce {
		c.reading.Add(-1)
		return len(batch)
	}
	var (
		started atomic.Int64
		gaveUp  atomic.Bool
		done    = make(chan struct{})
	)
	go func() {
		defer close(done)
		defer c.reading.Add(-1)
		for i := 0; i < len(batch) && !gaveUp.Load(); i++ {
			started.Add(1)
			c.readOne(batch[i], func() bool { return awaited && !gaveUp.Load() })
		}
	}()
	for before := int64(0); ; before = started.Load() {
		select {
		case <-done:
			return len(batch)
		case <-time.After(keyWait):
			if now := started.Load(); now == before && now > 0 {
				gaveUp.Store(true)
				return int(now)
			}
		}
	}
}

func (c *keyCache) readOne(paths string, awaited func() bool) {
	stuck := false
	if c.edit(paths, func(e *keyEntry) { stuck, e.busy = e.busy, true }); stuck {
		return
	}
	keys := sshkeys.Read(strings.Split(paths, "\x00")...)
	c.edit(paths, func(e *keyEntry) {
		if (e.keys != keys || !e.known) && !awaited() {
			c.changes.Add(1)
		}
		e.keys, e.known, e.busy = keys, true, false
	})
}

// RefreshKeysOf rereads one account's keys.
func (h *Host) RefreshKeysOf(id accounts.Identity) {
	h.keys.reread([]string{keyPaths(h.SSH().Access(id), id)}, false)
}

// RefreshKeys rereads the keys of the accounts that were asked about. A
// directory's homes may be mounted on demand, so they are read only on request.
func (h *Host) RefreshKeys(ctx context.Context, directoryToo bool) {
	c, oldest := &h.keys, thisMinute()-uint32(forgetAfter/time.Minute)
	c.mu.Lock()
	all := make([]string, 0, len(c.entries))
	for paths, entry := range c.entries {
		if entry.asked < oldest && !entry.busy {
			delete(c.entries, paths)
		} else if entry.local || directoryToo || !entry.known {
			all = append(all, paths)
		}
	}
	c.mu.Unlock()
	for len(all) > 0 && ctx.Err() == nil {
		all = all[c.reread(all, false):]
	}
}
