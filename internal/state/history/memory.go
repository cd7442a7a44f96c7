package history

import (
	"runtime"
	"runtime/debug"
	"sync"
	"time"

	"golang.org/x/sys/unix"
)

// How long a hash's memory is kept: while someone types, and once it is used.
const (
	keepWhileTyping = 30 * time.Second
	keepAfterUse    = time.Second
)

// hashSlots bounds the memory that hashes take, about 19 MB each.
var hashSlots = make(chan struct{}, min(runtime.NumCPU(), 4))

// releaseMemory hands that memory back, which the runtime would take minutes to do.
var releaseMemory = sync.OnceValue(func() *time.Timer { return time.AfterFunc(time.Hour, debug.FreeOSMemory) })

func takeSlot() (release func()) {
	hashSlots <- struct{}{}
	return func() {
		<-hashSlots
		releaseMemory().Reset(keepAfterUse)
	}
}

var warming sync.Mutex

// WarmUp readies the memory for a hash that is about to be needed. In a virtual
// machine, faulting it in page by page takes longer than the hash. Argon2
// allocates for itself, so this leaves the heap a free block of the right size.
func WarmUp() {
	if !warming.TryLock() {
		return
	}
	defer warming.Unlock()
	releaseMemory().Reset(keepWhileTyping)
	block := make([]byte, argonKiB<<10)
	// Each is only advice, which an older kernel may refuse.
	for _, advice := range []int{unix.MADV_HUGEPAGE, unix.MADV_POPULATE_WRITE, unix.MADV_NOHUGEPAGE} {
		_ = unix.Madvise(block, advice)
	}
	runtime.GC()
}
