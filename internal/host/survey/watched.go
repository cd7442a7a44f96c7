package survey

import (
	"slices"
	"sync"
	"sync/atomic"
	"syscall"
	"time"
)

const (
	// stampPrecision is the longest tick of the clock that file times come from.
	stampPrecision = 10 * time.Millisecond
	// retryAfter is for a failure that no file's change would end.
	retryAfter = time.Minute
)

// watched is what was made of some files, kept until one of them changes.
type watched[T any] struct {
	reading sync.Mutex
	latest  atomic.Pointer[reading[T]]
}

type reading[T any] struct {
	value T
	err   error
	at    time.Time
	paths []string
	// stamps is nil if a file may have changed while it was read.
	stamps []stamp
}

// A stamp is zero for a missing file.
type stamp struct {
	inode   uint64
	changed syscall.Timespec
}

func stampsOf(paths []string) []stamp {
	stamps := make([]stamp, len(paths))
	for i, path := range paths {
		var info syscall.Stat_t
		if syscall.Stat(path, &info) == nil {
			stamps[i] = stamp{info.Ino, info.Ctim}
		}
	}
	return stamps
}

// refresh reports whether it had to read.
func (w *watched[T]) refresh(read func() (T, []string, error)) bool {
	w.reading.Lock()
	defer w.reading.Unlock()
	if last := w.latest.Load(); last != nil && slices.Equal(last.stamps, stampsOf(last.paths)) && (last.err == nil || time.Since(last.at) < retryAfter) {
		return false
	}
	next := &reading[T]{at: time.Now()}
	next.value, next.paths, next.err = read()
	next.stamps = stampsOf(next.paths)
	if slices.ContainsFunc(next.stamps, func(s stamp) bool {
		changed := time.Unix(s.changed.Unix())
		return changed.After(next.at.Add(-stampPrecision)) && changed.Before(time.Now().Add(stampPrecision))
	}) {
		next.stamps = nil
	}
	w.latest.Store(next)
	return true
}
