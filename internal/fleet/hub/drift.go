package hub

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/protobuf/proto"

	"uwpolicy/internal/base/version"
	"uwpolicy/internal/fleet/link"
	"uwpolicy/internal/state/store"
	pb "uwpolicy/proto/uwpolicy/v1"
)

const (
	// longQueue is more than a host that is in touch has waiting.
	longQueue = 1000
	// alarmLasts is how long a rollback or a copy is mentioned.
	alarmLasts = 7 * 24 * time.Hour
	// orderTime is how long a host may take over an order before it is stale.
	orderTime = 10 * time.Second
)

// A census is every host, and what the fleet expects of them.
type census struct {
	store.Feed
	hosts []*surveyedHost
	// The hub's policy is the fleet's, and the blocklists are those that most hosts have.
	policy, blocklists string
	audit              bool
	standards          []string
}

type surveyedHost struct {
	*store.Host
	// report is nil for a host of the first release.
	report *pb.HostReport
}

// A drift is a way in which a host can differ from what the fleet expects.
type drift struct {
	word string
	// says completes "These hosts…".
	says  string
	holds func(*census, *surveyedHost) bool
}

// Drifts lists the words for drift.
func Drifts() (words []string) {
	for _, d := range drifts {
		words = append(words, d.word)
	}
	return words
}

func reported(holds func(*census, *pb.HostReport) bool) func(*census, *surveyedHost) bool {
	return func(c *census, h *surveyedHost) bool { return h.report != nil && holds(c, h.report) }
}

var drifts = []drift{
	{"silent", "are silent, so what is known of them may be out of date", (*census).isSilent},
	{"stale", "are stale: they have not applied the last fleet command, or have a long queue", reported(func(c *census, r *pb.HostReport) bool {
		return r.GetQueued() > longQueue || r.GetAppliedVersion() < c.LastOrder && c.Now.Sub(time.UnixMicro(c.LastOrder)).Abs() > orderTime
	})},
	{"unreported", "don't say how they stand; upgrade them", func(_ *census, h *surveyedHost) bool { return h.report == nil }},
	{"version", "", reported(func(_ *census, r *pb.HostReport) bool { return r.GetVersion() != version.Number })},
	{"audit", "are in audit mode", reported(func(_ *census, r *pb.HostReport) bool { return r.GetAuditMode() })},
	{"policy", "have another policy than the hub's", reported(func(c *census, r *pb.HostReport) bool { return r.GetPolicyDigest() != c.policy })},
	{"blocklists", "have other blocklists than most hosts", reported(func(c *census, r *pb.HostReport) bool { return r.GetBlocklistDigest() != c.blocklists })},
	{"pam", "have services in which PAM does not use the module", reported(func(_ *census, r *pb.HostReport) bool { return link.PAMUse(r) != link.PAMEverywhere })},
	{"copied", "have had their disk copied; run `uwpolicy leave` on the copy, and join it again", func(c *census, h *surveyedHost) bool {
		return !h.Copied.IsZero() && c.Now.Sub(h.Copied) < alarmLasts
	}},
	{"fault", "have a fault; run `uwpolicy doctor` there", reported(func(_ *census, r *pb.HostReport) bool { return len(r.GetFaults()) > 0 })},
}

func (c *census) isSilent(h *surveyedHost) bool {
	every := link.ReportEvery
	if h.report == nil {
		every = seenEvery
	}
	return h.Gone || c.Now.Sub(h.Seen).Abs() > 5*every/2
}

func (c *census) driftOf(h *surveyedHost) (words []string) {
	for _, d := range drifts {
		if h.Revoked.IsZero() && d.holds(c, h) {
			words = append(words, d.word)
		}
	}
	return words
}

// members are the hosts in good standing.
func (c *census) members() []*surveyedHost {
	return slices.DeleteFunc(slices.Clone(c.hosts), func(h *surveyedHost) bool { return !h.Revoked.IsZero() })
}

func (h *Hub) takeCensus(ctx context.Context) (c *census, err error) {
	policy := h.currentPolicy()
	c = &census{policy: link.PolicyDigest(policy.Source), audit: policy.Audit()}
	for _, standard := range policy.Standards() {
		c.standards = append(c.standards, standard.Name)
	}
	if c.Feed, err = h.db.Feed(ctx); err != nil {
		return nil, err
	}
	votes := map[string]int{}
	err = h.db.EachHost(ctx, func(host *store.Host, stored []byte) error {
		one := &surveyedHost{Host: host}
		if c.hosts = append(c.hosts, one); stored == nil {
			return nil
		}
		one.report = &pb.HostReport{}
		err := proto.Unmarshal(stored, one.report)
		if host.Revoked.IsZero() {
			votes[one.report.GetBlocklistDigest()]++
		}
		return err
	})
	// In a tie, having none is what differs.
	for _, digest := range slices.Sorted(maps.Keys(votes)) {
		if votes[digest] >= votes[c.blocklists] {
			c.blocklists = digest
		}
	}
	return c, err
}

// ListHosts gives every host that ever joined, by name.
func (h *Hub) ListHosts(_ *pb.ListHostsRequest, stream grpc.ServerStreamingServer[pb.ListHostsResponse]) error {
	c, err := h.takeCensus(stream.Context())
	if err != nil {
		return err
	}
	for hosts := range slices.Chunk(c.hosts, link.MaxMessageBytes/largestReport/2) {
		reply := &pb.ListHostsResponse{}
		for _, host := range hosts {
			reply.Hosts = append(reply.Hosts, &pb.FleetHost{
				Id: host.ID, Name: host.Name, Administrator: host.Administrator, Report: host.report, Drift: c.driftOf(host),
				Joined: link.Stamp(host.Joined), LastSeen: link.Stamp(host.Seen), Revoked: link.Stamp(host.Revoked),
			})
		}
		if err := stream.Send(reply); err != nil {
			return err
		}
	}
	return nil
}

// GetReach goes by what each host has confirmed, and not by what it was sent.
func (h *Hub) GetReach(ctx context.Context, request *pb.GetReachRequest) (*pb.GetReachResponse, error) {
	c, err := h.takeCensus(ctx)
	if err != nil {
		return nil, err
	}
	wanted, reply := c.LastOrder, &pb.GetReachResponse{}
	if len(request.GetAccounts()) > 0 {
		if wanted, err = h.lastOrderOf(ctx, request.GetAccounts(), wanted); err != nil {
			return nil, err
		}
	}
	for _, host := range c.members() {
		missing := &pb.GetReachResponse_Missing{Id: host.ID, Name: host.Name, Why: "not yet", CannotTell: host.report == nil, Silent: c.isSilent(host)}
		switch reply.Hosts++; {
		case host.report != nil && host.report.GetAppliedVersion() >= wanted:
			reply.Applied++
			continue
		case missing.GetSilent():
			missing.Why = "silent since " + host.Seen.Format("2006-01-02 15:04")
		case missing.GetCannotTell():
			missing.Why = "its version does not confirm"
		}
		if len(reply.Missing) < page {
			reply.Missing = append(reply.Missing, missing)
		}
	}
	return reply, nil
}

// lastOrderOf gives the fallback if the accounts have no order, as when a name is spelled another way.
func (h *Hub) lastOrderOf(ctx context.Context, names []string, fallback int64) (last int64, err error) {
	survey, err := h.db.Survey(ctx, store.SurveyOf{Accounts: slices.DeleteFunc(names, func(name string) bool { return !link.Shareable(name) })})
	for _, name := range names {
		state, _ := link.Decode(name, survey.States[name]) // damage leaves the fallback
		last = max(last, cmp.Or(state.GetOrderVersion(), fallback))
	}
	return last, err
}

// GetFigures counts hosts by their drift.
func (h *Hub) GetFigures(ctx context.Context, _ *pb.GetFiguresRequest) (*pb.GetFiguresResponse, error) {
	c, err := h.takeCensus(ctx)
	if err != nil {
		return nil, err
	}
	reply := &pb.GetFiguresResponse{
		Drift: map[string]uint32{}, RolledBack: link.Stamp(c.Noticed), Streams: uint32(h.counters.streams.Load()), //nolint:gosec // a count
		Exchanges: h.counters.exchanges.Load(), Entries: h.counters.entries.Load(), DatabaseFaults: h.counters.faults.Load(),
	}
	for _, word := range Drifts() {
		reply.Drift[word] = 0
	}
	for _, host := range c.members() {
		reply.Hosts++
		for _, word := range c.driftOf(host) {
			reply.Drift[word]++
		}
	}
	return reply, nil
}

// doubts say why the fleet's report may not be the whole truth.
func (c *census) doubts() (sentences []string) {
	if !c.Noticed.IsZero() && c.Now.Sub(c.Noticed) < alarmLasts {
		sentences = append(sentences, "The hub's database was found to be rolled back on "+c.Noticed.Format("2006-01-02 15:04")+
			". Hosts send again what it lost as they connect.")
	}
	members := c.members()
	for _, d := range drifts {
		var names []string
		for _, host := range members {
			if d.says != "" && d.holds(c, host) {
				names = append(names, host.Name)
			}
		}
		if len(names) > 0 {
			sentences = append(sentences, fmt.Sprintf("These hosts %s: %s.", d.says, someOf(names, hostsListed)))
		}
	}
	return sentences
}

func someOf(names []string, most int) string {
	if len(names) <= most {
		return strings.Join(names, ", ")
	}
	return fmt.Sprintf("%s and %d more", strings.Join(names[:most], ", "), len(names)-most)
}

// evidence merges the hosts', and says on which each gap is.
func (c *census) evidence() *pb.HostEvidence {
	merged := &pb.HostEvidence{}
	gaps, enforcing, leftOut := map[[2]string][]string{}, map[string][]string{}, map[string][]string{}
	for _, host := range c.members() {
		one := host.report.GetEvidence()
		merged.ModuleInUse = merged.GetModuleInUse() || one == nil || one.GetModuleInUse()
		for _, stack := range one.GetStacks() {
			enforcing[stack.GetType()] = union(enforcing[stack.GetType()], stack.GetEnforcing())
			for _, service := range stack.GetNotEnforcing() {
				gaps[[2]string{stack.GetType(), service}] = append(gaps[[2]string{stack.GetType(), service}], host.Name)
			}
		}
		for _, service := range one.GetLeftOut() {
			leftOut[service] = append(leftOut[service], host.Name)
		}
		if host.report.GetBlocklistDigest() == c.blocklists {
			merged.Blocklists = one.GetBlocklists()
		}
	}
	for _, kind := range slices.Sorted(maps.Keys(enforcing)) {
		stack := &pb.HostEvidence_Stack{Type: kind, Enforcing: enforcing[kind]}
		for gap, hosts := range gaps {
			if gap[0] == kind {
				stack.NotEnforcing = append(stack.NotEnforcing, gap[1]+" on "+someOf(hosts, hostsNamed))
			}
		}
		slices.Sort(stack.NotEnforcing)
		merged.Stacks = append(merged.Stacks, stack)
	}
	for _, service := range slices.Sorted(maps.Keys(leftOut)) {
		merged.LeftOut = append(merged.LeftOut, service+" on "+someOf(leftOut[service], hostsNamed))
	}
	return merged
}
