//go:build host

// Package bench measures the package beside the stock stack. `make bench` runs it.
package bench

import (
	"flag"
	"fmt"
	"regexp"
	"runtime"
	"slices"
	"testing"
	"time"

	"uwpolicy/test/testhost"
)

var (
	rounds   = flag.Int("rounds", 20, "turns that each host takes at each task")
	only     = flag.String("tasks", ".", "a regular expression that picks among account, sudo, password, ssh and change")
	accounts = flag.Int("accounts", 100_000, "accounts on the larger host; the smaller has a tenth")
)

// Both hosts have the same packages, so that only the PAM stack differs.
func start(b *testing.B, options ...testhost.Option) *testhost.Host {
	return testhost.Start(b, append(options, testhost.RealDisk(), testhost.Packages("cracklib-runtime", "libpam-pwquality", "wamerican"))...)
}

func BenchmarkLogins(b *testing.B) {
	picked := regexp.MustCompile(*only)
	o := office{ours: newDesk(startOurs(b)), stock: newDesk(startStock(b)), bare: newDesk(startBare(b))}
	fmt.Printf("\n%s, %d processors, %d rounds\n\n", o.ours.Must(`. /etc/os-release; echo "$PRETTY_NAME"`), runtime.NumCPU(), *rounds)
	fmt.Println("| Task | uwpolicy | Stock | Ratio | Limit | Aim |\n| --- | --- | --- | --- | --- | --- |")
	for _, task := range tasks {
		if picked.MatchString(task.name) {
			task.report(o)
		}
	}
	fmt.Println()
}

// A pair is our time for a task, and the stock stack's.
type pair struct{ ours, stock time.Duration }

func (p pair) ratio() float64 { return float64(p.ours) / float64(p.stock) }

func (p pair) print(name string, limit, aim float64) {
	fmt.Printf("| %s | %.1f ms | %.1f ms | %.3f%s | %.2f | %.2f |\n",
		name, milliseconds(p.ours), milliseconds(p.stock), p.ratio(), missed(p.ratio() > limit), limit, aim)
}

// inTurn returns each side's typical time. The sides swap places every round,
// and a first round warms the caches.
func inTurn(rounds int, sides ...func() time.Duration) []time.Duration {
	times := make([][]time.Duration, len(sides))
	for round := range rounds + 1 {
		for turn := range sides {
			side := (round + turn) % len(sides)
			times[side] = append(times[side], sides[side]())
		}
	}
	typical := make([]time.Duration, len(sides))
	for side, all := range times {
		typical[side] = trimmedMean(all[1:])
	}
	return typical
}

// trimmedMean leaves out the fastest and the slowest tenth. Times that fall in
// two clusters would make a median jump from one to the other.
func trimmedMean(times []time.Duration) (mean time.Duration) {
	cut := len(times) / 10
	kept := slices.Sorted(slices.Values(times))[cut : len(times)-cut]
	for _, took := range kept {
		mean += took / time.Duration(len(kept))
	}
	return mean
}

func milliseconds(d time.Duration) float64 { return d.Seconds() * 1000 }

func missed(past bool) string {
	if past {
		return " **missed**"
	}
	return ""
}
