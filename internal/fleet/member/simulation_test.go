package member_test

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"uwpolicy/internal/state/store"
	pb "uwpolicy/proto/uwpolicy/v1"
	. "uwpolicy/test/testfleet" //nolint:staticcheck // a test's own vocabulary
)

var (
	seeds     = flag.Int("seeds", 3, "how many fleets to simulate")
	firstSeed = flag.Int("first-seed", 1, "the seed of the first")
)

const (
	steps     = 80
	ownLimit  = 5
	simulated = "standards = []\n[rules]\nlock_after = 5\nlock_for = \"20h\""

	// One account gets only orders, one only guesses, and one guesses and unlocks. Nothing is asked of the last.
	ordered, tallied, guessed, spare = "ordered", "tallied", "guessed", "spare"
)

// A simulation drives two real hubs and three real hosts, of which two are
// administrators'. A seed fixes the steps, but not how they interleave.
type simulation struct {
	*world
	random  *rand.Rand
	network Network
	hubs    []*Hub
	hosts   []*simulatedHost
	// clock is how far the database's is off, and passed how much time was skipped everywhere.
	clock, passed time.Duration

	disabled  bool
	lastGiver int
	unlocks   int
}

type simulatedHost struct {
	*Host
	failures, guessesJudged int
	// restarted means that it may have entries which only its own clock dates.
	restarted bool
}

func TestSimulation(t *testing.T) {
	t.Parallel()
	for seed := *firstSeed; seed < *firstSeed+*seeds; seed++ {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			t.Parallel()
			s := startSimulation(t, uint64(seed))
			for range steps {
				s.step()
			}
			s.settle()
			s.check()
		})
	}
}

func startSimulation(t *testing.T, seed uint64) *simulation {
	s := &simulation{world: &world{t: t}, random: rand.New(rand.NewPCG(seed, 0))}
	url := Must(cluster.NewDatabase())
	t.Cleanup(func() { s.want("the database is dropped", cluster.Drop(url) == nil) })
	for range 2 {
		hub := StartHub(t.TempDir(), url, simulated, s.hub, s.network.Front)
		t.Cleanup(func() { hub.Stop() })
		s.hub, s.hubs = hub, append(s.hubs, hub)
	}
	for i := range 3 {
		h := StartHost(t.TempDir(), simulated, ordered, tallied, guessed, spare)
		t.Cleanup(func() { h.Stop() })
		// The last one joins after the backup, so a rollback forgets even that.
		if i == 2 {
			s.hub.SaveDatabase()
		}
		s.hosts = append(s.hosts, &simulatedHost{Host: s.join(h, i < 2)})
	}
	return s
}

func (s *simulation) step() {
	host := s.random.IntN(len(s.hosts))
	h, hub, line := s.hosts[host], s.hubs[s.random.IntN(len(s.hubs))], s.random.Uint()
	onLine := func(fault func(*Line)) func() {
		return func() {
			if lines := s.network.Lines(); len(lines) > 0 {
				fault(lines[line%uint(len(lines))])
			}
		}
	}
	choices := []struct {
		weight int
		name   string
		act    func()
	}{
		{20, "a failure", func() { s.fail(h) }},
		{20, "a guess", func() { s.guess(h) }},
		{20, "an order", func() { s.order(host, hub) }},
		{2, "an unlock", func() { s.unlock(s.hosts[host%2]) }},
		{8, "a stall", onLine((*Line).Stall)},
		{4, "lost replies", onLine((*Line).Deafen)},
		{4, "a request that comes late", onLine((*Line).Orphan)},
		{6, "the network mends", s.network.Mend},
		{3, "a host restarts", func() { h.Stop(); h.Start(); h.restarted = true }},
		{2, "a hub restarts", func() { hub.Stop(); hub.Start() }},
		{3, "a host's clock is set", func() { s.setClock(h) }},
		{3, "the database's clock is set", s.setDatabaseClock},
		{3, "a backup", s.hub.SaveDatabase},
		{4, "a rollback", s.hub.RollBack},
	}
	total := 0
	for _, choice := range choices {
		total += choice.weight
	}
	drawn := s.random.IntN(total)
	for _, choice := range choices {
		if drawn -= choice.weight; drawn < 0 {
			s.t.Logf("%s (host %d)", choice.name, host)
			choice.act()
			return
		}
	}
}

func (s *simulation) fail(h *simulatedHost) {
	h.Try(tallied, false)
	h.failures++
	if count := view(h.Host, tallied).Record.Lockout.Main.Failures; count < h.failures || h.failures >= ownLimit && !locked(h.Host, tallied) {
		s.t.Fatalf("a host counts %d of its own %d failures; locked: %t", count, h.failures, locked(h.Host, tallied))
	}
}

// guess counts a guess as judged unless it was refused for a lock, as the last before one is not.
func (s *simulation) guess(h *simulatedHost) {
	if h.Try(guessed, false); !locked(h.Host, guessed) {
		h.guessesJudged++
	}
	if h.guessesJudged > (ownLimit-1)*(1+s.unlocks) {
		s.t.Fatalf("a host stayed open after %d guesses, with %d unlocks", h.guessesJudged, s.unlocks)
	}
}

func (s *simulation) unlock(h *simulatedHost) {
	s.unlocks++
	Must(h.Unlock(AsRoot, &pb.UnlockRequest{Account: guessed}))
}

// order is given on an administrator's host, or else straight to a hub.
func (s *simulation) order(giver int, hub *Hub) {
	if giver != s.lastGiver {
		s.passTime(5 * time.Second)
	}
	s.lastGiver, s.disabled = giver, s.random.IntN(2) == 0
	s.t.Log("disable:", s.disabled)
	switch h := s.hosts[giver]; {
	case giver == 2:
		hub.Order(ordered, s.disabled)
	case s.disabled:
		Must(h.Disable(AsRoot, &pb.DisableRequest{Account: ordered}))
	default:
		Must(h.Enable(AsRoot, &pb.EnableRequest{Account: ordered}))
	}
}

// passTime puts two people's orders clearly one after the other.
func (s *simulation) passTime(length time.Duration) {
	s.network.WithoutReplies(func() {
		s.passed += length
		s.hub.SetDatabaseClock(s.clock + s.passed)
		for _, h := range s.hosts {
			h.Skip(length)
		}
	})
}

func (s *simulation) skew() time.Duration {
	return time.Duration(s.random.IntN(3)-1) * 10 * time.Minute
}

func (s *simulation) setClock(h *simulatedHost) {
	if off := s.skew(); !h.restarted {
		h.SetClock(off)
	}
}

// setDatabaseClock sets it back amid any faults, but forward only in a calm:
// a host that is cut off can't know that it has fallen behind.
func (s *simulation) setDatabaseClock() {
	off := s.skew()
	calm := s.settle
	if off <= s.clock {
		calm = s.letHubsLook
	}
	calm()
	s.t.Log("it is off by", off)
	s.clock = off
	s.hub.SetDatabaseClock(s.clock + s.passed)
	calm()
}

// letHubsLook has each read the clock, as a command does. Skipped time would otherwise pass for part of a step.
func (s *simulation) letHubsLook() {
	for _, hub := range s.hubs {
		hub.Order(spare, false)
	}
}

// settle ends the faults, and waits until a round of questions finds every host in touch and up to date.
func (s *simulation) settle() {
	s.t.Helper()
	s.eventually("the fleet settles", func() bool {
		s.network.Mend()
		for _, h := range s.hosts {
			if m := h.Membership(); m.GetConnectedTo() == "" || m.GetQueued() > 0 || !h.Member.Answered(tallied) {
				return false
			}
		}
		for _, h := range s.hosts {
			if h.restarted = false; h.Membership().GetQueued() > 0 {
				return false
			}
		}
		return int(s.hub.Reach().GetApplied()) == len(s.hosts)
	})
}

func (s *simulation) check() {
	total := 0
	for _, h := range s.hosts {
		total += h.failures
	}
	if count := int(s.hub.Status(tallied).GetFailures()); count != total {
		s.t.Errorf("the fleet counts %d of %d failures", count, total)
	}
	inTrail := 0
	for _, event := range s.hub.Events(store.EventFailure) {
		if event.Account == tallied {
			inTrail++
		}
	}
	s.want(fmt.Sprintf("the fleet's trail has %d failures, of %d", inTrail, total), inTrail == total)
	for i, h := range s.hosts {
		s.want(fmt.Sprintf("the last order holds on host %d", i), view(h.Host, ordered).Disabled() == s.disabled)
		s.eventually(fmt.Sprintf("host %d has the fleet's count", i), func() bool { return int(status(h.Host, tallied).GetFailures()) == total })
		s.want(fmt.Sprintf("host %d is not taken for a copy", i), !h.Membership().GetCopy())
	}
}
