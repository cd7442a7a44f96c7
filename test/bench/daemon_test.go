//go:build host

package bench

import (
	"crypto/rand"
	"fmt"
	"os"
	"strconv"
	"sync/atomic"
	"testing"
	"time"

	"google.golang.org/grpc"

	"uwpolicy/test/internal/load"
	"uwpolicy/test/testhost"
)

const (
	callers = 64
	loadFor = 3 * time.Second
	// stride is prime, so that calls visit every account, and not in the order of their storage.
	stride = 7919
)

func BenchmarkDaemon(b *testing.B) {
	small, large := newCrowd(b, *accounts/10), newCrowd(b, *accounts)
	row := func(name, figure, limit string) { fmt.Printf("| %s | %s | %s |\n", name, figure, limit) }
	memory := func(name string, megabytes, limit float64) {
		row(name, fmt.Sprintf("%.0f MB%s", megabytes, missed(megabytes > limit)), fmt.Sprintf("%.0f MB", limit))
	}
	fmt.Println("\n| Daemon | Measured | Limit |\n| --- | --- | --- |")
	memory(fmt.Sprintf("Memory, idle with %d accounts", small.size), load.Megabytes(b, small.Host, "VmRSS"), 50)

	for _, right := range []bool{false, true} {
		took := inTurn(*rounds*20, small.timedTry(right), large.timedTry(right))
		row(fmt.Sprintf("A call for a %s password, at %d and %d accounts", map[bool]string{true: "right", false: "wrong"}[right], small.size, large.size),
			fmt.Sprintf("%.2f and %.2f ms", milliseconds(took[0]), milliseconds(took[1])), "no growth")
	}

	small.forgetPeakMemory()
	rate := small.failuresASecond(small.next)
	row("Durable failures a second, 64 callers", fmt.Sprintf("%.0f%s", rate, missed(rate < 2000)), "at least 2000; aim 10000")
	row("The same, all at one account", fmt.Sprintf("%.0f", small.failuresASecond(func() string { return load.Account(0) })), "none")
	memory("Memory, peak under that load", load.Megabytes(b, small.Host, "VmHWM"), 200)
	row(fmt.Sprintf("Memory, peak with %d accounts", large.size), fmt.Sprintf("%.0f MB", load.Megabytes(b, large.Host, "VmHWM")), "none")
	fmt.Println()
}

// A crowd is a host with many accounts.
type crowd struct {
	*testhost.Host
	b     *testing.B
	size  int
	calls atomic.Int64
}

func newCrowd(b *testing.B, size int) *crowd {
	c := &crowd{Host: start(b), b: b, size: size}
	c.SetPassword("root", rand.Text())
	load.AddAccounts(c.Host, 0, size)
	c.awaitRest()
	return c
}

// awaitRest waits out the sweep that follows the daemon's own writes to shadow.
func (c *crowd) awaitRest() {
	c.Within(10*time.Minute).Eventually("the daemon to rest", func() bool {
		ticks, _ := strconv.Atoi(c.Must(`ticks() { awk '{ print $14 + $15 }' "/proc/$(systemctl show -P MainPID uwpolicy)/stat"; }
			before=$(ticks); sleep 3; echo $(($(ticks) - before))`))
		return ticks <= 5
	})
}

func (c *crowd) check(err error) {
	if err != nil {
		c.b.Error(err)
	}
}

func (c *crowd) dial() *grpc.ClientConn {
	conn, err := load.Dial(c.Host)
	c.check(err)
	c.b.Cleanup(func() { _ = conn.Close() })
	return conn
}

func (c *crowd) next() string { return load.Account(int(c.calls.Add(stride)) % c.size) }

func (c *crowd) timedTry(right bool) func() time.Duration {
	conn := c.dial()
	return func() time.Duration {
		started := time.Now()
		c.check(load.Try(c.b.Context(), conn, c.next(), right))
		return time.Since(started)
	}
}

func (c *crowd) forgetPeakMemory() {
	c.check(os.WriteFile(load.DaemonFile(c.Host, "clear_refs"), []byte("5"), 0))
}

// failuresASecond counts what the database holds afterwards, not what was sent.
func (c *crowd) failuresASecond(account func() string) float64 {
	stored := func() float64 {
		count, err := strconv.ParseFloat(load.Query(c.Host, "SELECT count(*) FROM events WHERE event = 'failure'"), 64)
		c.check(err)
		return count
	}
	before, started := stored(), time.Now()
	load.Together(callers, func(int) {
		for conn := c.dial(); time.Since(started) < loadFor && !c.b.Failed(); {
			c.check(load.Try(c.b.Context(), conn, account(), false))
		}
	})
	took := time.Since(started)
	return (stored() - before) / took.Seconds()
}
