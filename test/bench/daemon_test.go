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
	callers       = 64
	burst         = 64
	idleMegabytes = 65
	loadFor       = 3 * time.Second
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
	small.Must(`for _ in $(seq 300); do pamtester cron root acct_mgmt; done`)
	small.awaitRest()
	memory(fmt.Sprintf("Memory with the resident worker, idle with %d accounts", small.size), small.resident(), idleMegabytes)
	row("The worker's share of that", fmt.Sprintf("%.0f MB", load.WorkerMegabytes(b, small.Host, "VmRSS")), "none")
	peak, settled := small.burstOfChanges()
	row(fmt.Sprintf("Memory of both, peak in a burst of %d password changes", burst), fmt.Sprintf("%.0f MB", peak), "none")
	row("Back under the idle limit", fmt.Sprintf("%.0f MB after %.0f s%s", small.resident(), settled.Seconds(), missed(settled > time.Minute)), "60 s")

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

func (c *crowd) resident() float64 {
	return load.Megabytes(c.b, c.Host, "VmRSS") + load.WorkerMegabytes(c.b, c.Host, "VmRSS")
}

// burstOfChanges returns how long the memory took to come down for good. It gives up after a minute.
func (c *crowd) burstOfChanges() (peak float64, settled time.Duration) {
	const atOnce, calm = 8, 10 * time.Second
	c.forgetPeakMemory()
	load.Together(atOnce, func(first int) {
		for i := first; i < burst; i += atOnce {
			// pam_unix gives up on a busy shadow file after a tenth of a second.
			c.Eventually("a change", func() bool { return c.Chpasswd(load.Account(i), rand.Text()).OK() })
		}
	})
	ended := time.Now()
	peak = load.Megabytes(c.b, c.Host, "VmHWM") + load.WorkerMegabytes(c.b, c.Host, "VmHWM")
	for ; time.Since(ended) < settled+calm && settled <= time.Minute; time.Sleep(time.Second) {
		if c.resident() > idleMegabytes {
			settled = time.Since(ended) + time.Second
		}
	}
	return peak, settled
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
