//go:build bench

// Command bench measures a hub under simulated hosts, and what it adds to a login.
//
// The hub, the hosts and PostgreSQL all share this machine. Each simulated host
// has its own certificate, connection and stream of news, and asks what a real one asks.
package main

import (
	"context"
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"text/tabwriter"
	"time"

	"golang.org/x/sync/errgroup"
	"golang.org/x/time/rate"

	pb "uwpolicy/proto/uwpolicy/v1"
	. "uwpolicy/test/testfleet" //nolint:staticcheck // the benchmark's own vocabulary
	"uwpolicy/test/testpostgres"
)

const (
	accounts   = 20_000
	saturating = 64
	pacedRate  = 1000
	usualWrong = 0.1
	// This share of the wrong passwords goes to one account after another, until it locks.
	targeted    = 0.1
	lockAfter   = 14
	probeEvery  = 20 * time.Millisecond
	probedNames = 500
)

func main() {
	count := flag.Int("hosts", 1000, "simulated hosts")
	seconds := flag.Int("seconds", 10, "length of each run")
	flag.Parse()
	length := time.Duration(*seconds) * time.Second

	cluster := Must(testpostgres.Start())
	defer func() { _ = cluster.Stop() }()
	folder := Must(os.MkdirTemp("/var/tmp", "uwpolicy-bench-"))
	defer func() { _ = os.RemoveAll(folder) }()
	newFolder := func() string { return Must(os.MkdirTemp(folder, "")) }
	hub := StartHub(newFolder(), Must(cluster.NewDatabase()), "", nil, nil)
	defer hub.Stop()

	unconnected := liveBytes()
	idle := make(chan *host, *count)
	var enrolling errgroup.Group
	enrolling.SetLimit(8)
	for range *count {
		enrolling.Go(func() error {
			idle <- connect(hub)
			return nil
		})
	}
	_ = enrolling.Wait()

	perHost := (liveBytes() - unconnected) / uint64(*count)
	drive(idle, time.Second, rate.Inf, usualWrong) // opens the database connections
	table := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
	fmt.Printf("%d hosts, %d accounts, one hub, PostgreSQL with fsync, %d cores for all, %v a run\n\n", *count, accounts, runtime.NumCPU(), length)
	fmt.Fprintln(table, "Load\tDecisions a second\tMedian\t99th percentile\tProcessor time of one")
	row := func(name string, pace rate.Limit, wrong float64) {
		started, before := time.Now(), processorTime("self")
		took := drive(idle, length, pace, wrong)
		elapsed, each := time.Since(started), (processorTime("self")-before)/time.Duration(len(took))
		fmt.Fprintf(table, "%s\t%.0f\t%s\t%s\t%s\n", name, float64(len(took))/elapsed.Seconds(), ms(took.at(0.5)), ms(took.at(0.99)), ms(each))
	}
	row("Flat out, 1 in 10 wrong", rate.Inf, usualWrong)
	row("Flat out, all wrong", rate.Inf, 1)

	var names []string
	for i := range probedNames {
		names = append(names, fmt.Sprint("probe", i))
	}
	alone, member := StartHost(newFolder(), "", names...), StartHost(newFolder(), "", names...)
	defer alone.Stop()
	defer member.Stop()
	Must(member.Join(AsRoot, &pb.JoinRequest{Token: hub.Invite(false)}))
	var (
		probing sync.WaitGroup
		logins  [2][2]sample
	)
	probing.Go(func() { logins = probe([2]*Host{alone, member}, names, length) })
	row(fmt.Sprint("Paced at ", pacedRate, ", 1 in 10 wrong"), pacedRate, usualWrong)
	probing.Wait()
	_ = table.Flush()

	fmt.Fprintln(table, "\nA real daemon's verdict, under the paced load\tOn its own\tIn the fleet\tAdded at the median")
	for kind, name := range []string{"Right password", "Wrong password"} {
		own, joined := logins[kind][0].at(0.5), logins[kind][1].at(0.5)
		fmt.Fprintf(table, "%s\t%s\t%s\t%s\n", name, ms(own), ms(joined), ms(joined-own))
	}
	_ = table.Flush()
	fmt.Printf("\n%d probes were left out, as the host had stopped waiting for a slow hub.", skipped.Load())
	fmt.Printf("\nA connected host takes %d kB, at both ends together.", perHost/1000)
	fmt.Printf("\n%d locks were pushed during the runs. An unlock reached the last host after %s.\n", targets.Load()/lockAfter, ms(timeUnlock(hub, *count)))
}

type sample []time.Duration

func (s sample) at(quantile float64) time.Duration {
	if len(s) == 0 {
		panic("the machine is too busy: no login waited for the hub")
	}
	slices.Sort(s)
	return s[int(quantile*float64(len(s)-1))]
}

func ms(d time.Duration) string { return fmt.Sprintf("%.2f ms", d.Seconds()*1000) }

// drive has the hosts take turns, and returns how long each decision took.
func drive(idle chan *host, length time.Duration, pace rate.Limit, wrong float64) (took sample) {
	ctx, cancel := context.WithTimeout(context.Background(), length)
	defer cancel()
	var (
		mu      sync.Mutex
		workers sync.WaitGroup
		limiter = rate.NewLimiter(pace, saturating)
	)
	for range saturating {
		workers.Go(func() {
			for limiter.Wait(ctx) == nil {
				h, started := <-idle, time.Now()
				if right := rand.Float64() >= wrong; !right && rand.Float64() < targeted {
					h.login(fmt.Sprint("target", targets.Add(1)/lockAfter), false)
				} else {
					h.login(fmt.Sprint(wrong, "user", rand.IntN(accounts)), right)
				}
				mu.Lock()
				took = append(took, time.Since(started))
				mu.Unlock()
				idle <- h
			}
		})
	}
	workers.Wait()
	return took
}

// probe times right and wrong passwords on each host in turn. It leaves out a
// right one's first use, which writes the last login on either host.
func probe(hosts [2]*Host, names []string, length time.Duration) (took [2][2]sample) {
	for i, started := 0, time.Now(); time.Since(started) < length; i++ {
		for which, h := range hosts {
			for kind, name := range []string{names[0], names[1+i%(len(names)-1)]} {
				time.Sleep(probeEvery)
				// A login that skips a slow hub would flatter the figure.
				if which == 1 && !h.Member.Waits() {
					skipped.Add(1)
					continue
				}
				tried := time.Now()
				if h.Try(name, kind == 0); i > 0 {
					took[kind][which] = append(took[kind][which], time.Since(tried))
				}
			}
		}
	}
	return took
}

func timeUnlock(hub *Hub, hosts int) time.Duration {
	conn := Must(hub.Operator.Dial(hub.Address))
	defer func() { _ = conn.Close() }()
	started := time.Now()
	Must(pb.NewAccountServiceClient(conn).Unlock(context.Background(), &pb.UnlockRequest{Account: "target0"}))
	for unlocked.Load() < int64(hosts) {
		time.Sleep(time.Millisecond)
	}
	return time.Since(started)
}

// unlocked counts the hosts that have heard of the unlock, and targets the targeted guesses.
var unlocked, targets atomic.Int64

// skipped counts the probes that found the host unwilling to wait for the hub.
var skipped atomic.Int64
