package ledger

import (
	"slices"
	"sync"
)

// nameLocks make reading, judging and storing an account one step.
type nameLocks struct {
	mu    sync.Mutex
	inUse map[string]*nameLock
}

type nameLock struct {
	sync.Mutex
	users int
}

// lock takes the names in sorted order, so that two batches can't deadlock.
func (n *nameLocks) lock(names []string) (unlock func()) {
	names = slices.Compact(slices.Sorted(slices.Values(names)))
	held := make([]*nameLock, len(names))
	for i, name := range names {
		held[i] = n.join(name)
		held[i].Lock()
	}
	return func() {
		n.mu.Lock()
		defer n.mu.Unlock()
		for i, lock := range held {
			lock.Unlock()
			if lock.users--; lock.users == 0 {
				delete(n.inUse, names[i])
			}
		}
	}
}

func (n *nameLocks) join(name string) *nameLock {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.inUse == nil {
		n.inUse = map[string]*nameLock{}
	}
	if n.inUse[name] == nil {
		n.inUse[name] = &nameLock{}
	}
	n.inUse[name].users++
	return n.inUse[name]
}
