package member

import (
	"context"
	"errors"
	"log/slog"
	"os"
	"strings"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"uwpolicy/internal/fleet/link"
	"uwpolicy/internal/state/store"
	pb "uwpolicy/proto/uwpolicy/v1"
)

const copyProblem = "this host is a copy of another's disk, so the fleet hears nothing from it; run `uwpolicy leave`, and join again"

// A Machine tells a host from a copy of its disk. Either ID may be empty.
type Machine struct{ SystemID, FirmwareID string }

// ReadMachine gives digests, since the IDs themselves are confidential.
func ReadMachine(systemFile, firmwareFile string) Machine {
	digest := func(path string) string {
		content, _ := os.ReadFile(path) //nolint:gosec // a fixed name, which many machines lack
		if id := strings.ToLower(strings.TrimSpace(string(content))); id != "" && id != "uninitialized" {
			return link.Digest("uwpolicy", id)
		}
		return ""
	}
	return Machine{digest(systemFile), digest(firmwareFile)}
}

func (l *uplink) isCopy() bool { return l.marks.copy.Load() != 0 }

// fleetNow is zero until a hub has answered.
func (l *uplink) fleetNow() time.Time { return l.fleetClock.At(l.Ledger.Clock.SinceBoot()) }

// rankNow is 0 until a hub that gives ranks has answered.
func (l *uplink) rankNow() int64 {
	if at := l.rankClock.At(l.Ledger.Clock.SinceBoot()); !at.IsZero() {
		return at.UnixMicro()
	}
	return 0
}

// ahead is how far this host's clock is ahead of the fleet's, or 0 if that is not known.
func (l *uplink) ahead() time.Duration {
	if fleet := l.fleetNow(); !fleet.IsZero() {
		return l.Ledger.Clock.Now().Sub(fleet).Round(clockPrecision)
	}
	return 0
}

func (l *uplink) sender() *pb.Sender {
	m := &l.marks
	return &pb.Sender{
		Run: m.run.Load(), SystemId: l.Machine.SystemID, FirmwareId: l.Machine.FirmwareID, Established: l.established.Load(), Copy: l.isCopy(),
		Acknowledged: m.acknowledged.Load(), Witnesses: []int64{m.answerWitness.Load(), m.newsWitness.Load()},
		Epoch: m.epoch.Load(),
	}
}

// call dates the request, and sets the fleet's clock by the reply.
func (l *uplink) call(ctx context.Context, hub pb.HubServiceClient, request *pb.ExchangeRequest) (*pb.ExchangeResponse, error) {
	ctx, cancel := context.WithTimeout(ctx, callTime)
	defer cancel()
	request.Now, request.Sender.FleetNow, request.Sender.Rank = link.Stamp(l.Ledger.Clock.Now()), link.Stamp(l.fleetNow()), l.rankNow()
	asked := l.Ledger.Clock.SinceBoot()
	reply, err := hub.Exchange(ctx, request)
	if err != nil {
		return nil, err
	}
	// A deadline doesn't count time in which the host was suspended, and such an answer says little of the time.
	answered := l.Ledger.Clock.SinceBoot()
	if answered-asked > callTime {
		return reply, nil
	}
	l.fleetClock.Note(reply.GetNow().AsTime(), asked, answered)
	if rank := reply.GetRank(); rank != 0 {
		l.rankClock.Note(time.UnixMicro(rank), asked, answered)
	}
	return reply, nil
}

// greet settles every objection, and learns the time, before an entry is sent or any news is heard.
// It reports whether the hub is of the first release.
func (l *uplink) greet(ctx context.Context, hub pb.HubServiceClient) (firstRelease bool, err error) {
	const mostRounds = 4
	reclaim := false
	for range mostRounds {
		request := &pb.ExchangeRequest{Sender: l.sender()}
		request.Sender.Reclaim = reclaim
		reply, err := l.call(ctx, hub, request)
		if err != nil {
			return false, err
		}
		switch reply.GetObjection() {
		case pb.ExchangeResponse_OBJECTION_DISPLACED:
			reclaim = true
		case pb.ExchangeResponse_OBJECTION_ROLLED_BACK:
			if err := l.giveBack(ctx, hub, reply); err != nil {
				return false, err
			}
		case pb.ExchangeResponse_OBJECTION_COPY:
			return false, l.becomeCopy()
		default:
			if l.fleetNow().IsZero() {
				continue
			}
			l.established.Store(true)
			return reply.GetEpoch() == 0, l.enterEpoch(reply)
		}
	}
	return false, errObjection
}

var errObjection = status.Error(codes.Aborted, "the hub's database was rolled back, or another machine uses this host's identity")

// enterEpoch has the accounts swept in a new one, so that each tells the hub what it may lack.
func (l *uplink) enterEpoch(reply *pb.ExchangeResponse) error {
	m := &l.marks
	if reply.GetEpoch() == 0 {
		return nil
	}
	before, moved := m.epoch.Load(), moves{&m.epoch: reply.GetEpoch(), &m.answerWitness: reply.GetFeedVersion()}
	// News that was heard from the first release lacks its seals.
	if before == 0 {
		moved[&m.received] = 0
	}
	if !moved.anyIsNew() {
		return nil
	}
	err := l.store(nil, moved)
	if before != reply.GetEpoch() {
		l.sweepWanted.Store(true)
		l.incoming.Raise()
	}
	return err
}

// becomeCopy leaves the host hearing the fleet's news, so that a dismissal still reaches it.
func (l *uplink) becomeCopy() error {
	if l.isCopy() {
		return nil
	}
	slog.Error(copyProblem)
	return errors.Join(l.store(nil, moves{&l.marks.copy: 1}), l.Ledger.Log(store.Event{Event: store.EventHostCloned, Detail: copyProblem, Private: true}))
}

// giveBack sends the hub every order that this host has heard of, and then
// queues again those of its own entries that the hub has lost.
func (l *uplink) giveBack(ctx context.Context, hub pb.HubServiceClient, reply *pb.ExchangeResponse) error {
	const detail = "the hub's database has lost what it once held; this host sends again what it knows"
	m, witness := &l.marks, reply.GetFeedVersion()
	for after := ""; ; {
		rows, err := l.Ledger.Store.SharedAfter(ctx, after, link.MostPerExchange)
		if err != nil {
			return err
		}
		if len(rows) == 0 {
			break
		}
		request := &pb.RestoreRequest{}
		for _, row := range rows {
			if state, err := link.Decode(row.Account, row.State); err == nil && state.GetSeal() != nil {
				request.Accounts = append(request.Accounts, state)
			}
		}
		call, cancel := context.WithTimeout(ctx, 2*callTime)
		restored, err := hub.Restore(call, request)
		if cancel(); err != nil {
			return err
		}
		after, witness = rows[len(rows)-1].Account, restored.GetFeedVersion()
	}
	slog.Error(detail)
	l.sweepWanted.Store(true)
	err := l.store(nil, moves{
		&m.acknowledged: min(m.acknowledged.Load(), reply.GetApplied()), &m.resent: max(m.resent.Load(), m.acknowledged.Load()),
		&m.answerWitness: witness, &m.newsWitness: 0, &m.received: 0, &m.epoch: reply.GetEpoch(), &m.rolledBack: l.Ledger.Clock.Now().UnixMicro(),
	})
	return errors.Join(err, l.Ledger.Log(store.Event{Event: store.EventDatabaseRolledBack, Detail: detail, Private: true}))
}
