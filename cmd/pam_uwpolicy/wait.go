package main

import (
	"context"
	"net"
	"runtime/metrics"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

const (
	tick = 50 * time.Millisecond
	// A daemon that is busy with slow hashes still greets at once. A frozen one doesn't.
	longestWaitForGreeting = 3 * time.Second
)

// cancelWhenKeptWaiting counts only the ticks at which the next move is the
// daemon's. Whoever ran su can freeze a spawned worker or starve it of
// processor time, and that must not pass for a hung daemon.
func cancelWhenKeptWaiting(ctx context.Context, cancel context.CancelFunc, ourMove, greeted func() bool, wait time.Duration) {
	ticker := time.NewTicker(tick)
	defer ticker.Stop()
	for waited := time.Duration(0); waited < wait && (waited < longestWaitForGreeting || greeted()); {
		select {
		case <-ticker.C:
		case <-ctx.Done():
			return
		}
		if !ourMove() {
			waited += tick
		}
	}
	cancel()
}

func hasUnread(pipe net.Conn) bool {
	unread := 0
	if socket, ok := pipe.(syscall.Conn); ok {
		if raw, err := socket.SyscallConn(); err == nil {
			_ = raw.Control(func(fd uintptr) { unread, _ = unix.IoctlGetInt(int(fd), unix.SIOCINQ) })
		}
	}
	return unread > 0
}

func hasWork() bool {
	runnable := []metrics.Sample{{Name: "/sched/goroutines/runnable:goroutines"}}
	metrics.Read(runnable)
	return runnable[0].Value.Uint64() > 0
}
