package member

import (
	"bytes"
	"context"
	"log/slog"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/durationpb"

	"uwpolicy/enforce"
	"uwpolicy/enforce/strength"
	"uwpolicy/internal/fleet/link"
	"uwpolicy/internal/state/history"
	"uwpolicy/internal/state/ledger"
	pb "uwpolicy/proto/uwpolicy/v1"
)

const (
	// historyWait is how long a password change waits for each of a hub's two answers.
	historyWait = time.Second
	mostSalts   = 16
)

// deadIn lists the retired and compromised passwords that we hashed ourselves.
// A live password's digest never leaves the host in the queue.
func deadIn(passwords *history.History) (dead []*pb.DeadPasswords_Password) {
	for i, entry := range passwords.Entries {
		if entry.Digest == nil {
			continue
		}
		password := &pb.DeadPasswords_Password{Digest: digestOut(entry.Digest), Compromised: entry.Compromised, Skeleton: digestOut(entry.Skeleton)}
		if current := passwords.Entries[0].Digest; !passwords.MayBeCurrent(i) && (current == nil || !bytes.Equal(current.Sum, entry.Digest.Sum)) {
			password.Retired = link.Stamp(passwords.Entries[i-1].SetAt)
		}
		if password.GetRetired() != nil || entry.Compromised {
			dead = append(dead, password)
		}
	}
	return dead
}

func digestOut(digest *history.Digest) *pb.PasswordDigest {
	if digest == nil {
		return nil
	}
	return &pb.PasswordDigest{Salt: digest.Salt, Sum: digest.Sum}
}

// tellDeadPasswords queues an empty entry, because the outbox is not sealed.
// It is filled as it is sent.
func (l *uplink) tellDeadPasswords(a *ledger.Account) error {
	passwords, err := a.History()
	if err == nil && len(deadIn(passwords)) > 0 {
		l.tell(a, laneFacts, &pb.Entry{What: &pb.Entry_DeadPasswords{DeadPasswords: &pb.DeadPasswords{}}})
	}
	return err
}

func (l *uplink) deadPasswords(ctx context.Context, account string) ([]*pb.DeadPasswords_Password, error) {
	passwords, err := l.Ledger.StoredHistory(ctx, account)
	if err != nil {
		return nil, err
	}
	return deadIn(passwords), nil
}

// CheckHistory asks whether another host has retired the password, and moves
// the account to the fleet's salt. With no hub the host's own history decides.
func (m *Member) CheckHistory(ctx context.Context, a *ledger.Account, password string, probe *history.Probe) ([]enforce.Violation, error) {
	l := m.current()
	if l == nil || !a.InFleet || len(password) > enforce.MaxPasswordBytes {
		return nil, nil
	}
	salt, answer, err := l.askHistory(ctx, a, password, probe)
	if status.Code(err) == codes.ResourceExhausted {
		// Passing it would let anyone skip the check by using up the limit.
		clause := enforce.Clause{Standard: "uwpolicy default"}
		return []enforce.Violation{{Rule: enforce.RuleHistory, Message: "Too many passwords were tried just now; try again in a minute", Clause: clause}}, nil
	}
	if err != nil {
		slog.Warn("a new password was checked against this host's history alone", "account", a.Name, "error", link.Cause(err))
	}
	var violations []enforce.Violation
	if answer.GetRecent() {
		violations = append(violations, a.Rules.Reused(0))
	} else if answer.GetYoung() {
		violations = append(violations, a.Rules.Reused(a.Rules.History.Value))
	}
	if answer.GetCompromised() {
		violations = append(violations, a.Rules.Compromised())
	}
	return violations, l.adoptSalt(ctx, a, salt)
}

func (l *uplink) askHistory(ctx context.Context, a *ledger.Account, password string, probe *history.Probe) (salt []byte, _ *pb.CheckHistoryResponse, _ error) {
	session := l.session.Load()
	if session.hub == nil {
		return nil, nil, status.Error(codes.Unavailable, session.problem)
	}
	rules := &pb.HistoryRules{History: uint32(a.Rules.History.Value), HistoryAge: durationpb.New(a.Rules.HistoryAge.Value)} //nolint:gosec // a policy's figure
	first, cancel := context.WithTimeout(ctx, historyWait)
	defer cancel()
	salts, err := session.hub.ListSalts(first, &pb.ListSaltsRequest{Account: a.Name, Rules: rules})
	if err != nil || len(salts.GetPasswordSalts()) == 0 {
		return salts.GetSalt(), nil, err
	}
	query := &pb.CheckHistoryRequest{Account: a.Name, Rules: rules, Passwords: digests(probe, salts.GetPasswordSalts())}
	if skeleton := strength.Skeleton(password); skeleton != "" {
		query.Skeletons = digests(history.NewProbe(skeleton), salts.GetSkeletonSalts())
	}
	second, cancel := context.WithTimeout(ctx, historyWait)
	defer cancel()
	answer, err := session.hub.CheckHistory(second, query)
	return salts.GetSalt(), answer, err
}

func digests(probe *history.Probe, salts [][]byte) (made []*pb.PasswordDigest) {
	for _, salt := range salts[:min(len(salts), mostSalts)] {
		made = append(made, digestOut(probe.Digest(salt)))
	}
	return made
}

// adoptSalt changes the stored history, and the copy that the caller goes on with.
func (l *uplink) adoptSalt(ctx context.Context, a *ledger.Account, salt []byte) error {
	passwords, err := a.History()
	if err != nil || len(salt) != len(passwords.Salt) || bytes.Equal(salt, passwords.Salt) {
		return err
	}
	passwords.Salt = salt
	return l.Ledger.Update(ctx, a.Identity, func(a *ledger.Account) error {
		return a.EditHistory(func(h *history.History) { h.Salt = salt })
	})
}
