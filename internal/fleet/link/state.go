package link

import (
	"strings"
	"time"
	"unicode/utf8"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"uwpolicy/enforce"
	pb "uwpolicy/proto/uwpolicy/v1"
)

const (
	longestName = 256
	// mostFailures bounds the work that one entry can ask for.
	mostFailures = 1000
)

// Shareable reports whether a fleet may keep state under the name.
func Shareable(name string) bool {
	return name != "" && name != "root" && len(name) <= longestName && utf8.ValidString(name) && !strings.ContainsRune(name, 0)
}

// Time is zero for an unset timestamp.
func Time(stamp *timestamppb.Timestamp) time.Time {
	if !stamp.IsValid() {
		return time.Time{}
	}
	return stamp.AsTime().Local()
}

// Stamp is unset for the zero time.
func Stamp(t time.Time) *timestamppb.Timestamp {
	if t.IsZero() {
		return nil
	}
	return timestamppb.New(t)
}

// Later returns the later time.
func Later(a, b time.Time) time.Time {
	if b.After(a) {
		return b
	}
	return a
}

// Decode reads a stored state. No bytes are the state of an account that nothing is known of.
func Decode(account string, stored []byte) (*pb.SharedAccount, error) {
	state := &pb.SharedAccount{}
	err := proto.Unmarshal(stored, state)
	state.Account = account
	return state, err
}

// Tally is the account's count and lock.
func Tally(state *pb.SharedAccount) enforce.Tally {
	return enforce.Tally{
		Failures: int(state.GetFailures()), Unprivileged: int(state.GetUnprivilegedFailures()),
		LockedAt: Time(state.GetLockedAt()), Until: Time(state.GetLockedUntil()),
	}
}

// SetTally undoes Tally.
func SetTally(state *pb.SharedAccount, tally enforce.Tally) {
	state.Failures, state.UnprivilegedFailures = uint32(tally.Failures), uint32(tally.Unprivileged) //nolint:gosec // counts
	state.LockedAt, state.LockedUntil = Stamp(tally.LockedAt), Stamp(tally.Until)
}

// LockRules lock after so many failures, or never after 0.
func LockRules(after int, length time.Duration) *enforce.Rules {
	rules := &enforce.Rules{}
	if clause := (enforce.Clause{Standard: "the fleet"}); after > 0 {
		rules.LockAfter, rules.LockFor = enforce.Rule[int]{Value: after, Clause: clause}, enforce.Rule[time.Duration]{Value: length, Clause: clause}
	}
	return rules
}

// Count adds failures to a tally under LockRules, and reports whether they locked it.
func Count(tally *enforce.Tally, failures *pb.Failures, rules *enforce.Rules, at time.Time) (locked bool) {
	lockout := enforce.Lockout{Main: *tally}
	// To enforce, a try from before the lock is a clock set back, and moves the lock.
	at = Later(at, tally.LockedAt)
	for range min(failures.GetCount(), mostFailures) {
		outcome := rules.Attempt(&lockout, enforce.Attempt{Unprivileged: failures.GetUnprivileged()}, at)
		locked = locked || outcome.NewlyLocked
	}
	*tally = lockout.Main
	return locked
}

// Succeed clears what a right password clears, which is never a lock.
func Succeed(tally *enforce.Tally, success *pb.Success, at time.Time) {
	lockout := enforce.Lockout{Main: *tally}
	LockRules(0, 0).Attempt(&lockout, enforce.Attempt{Right: true, Unprivileged: success.GetUnprivileged()}, Later(at, tally.LockedAt))
	*tally = lockout.Main
}

// LockEnd is the detail of a locked event.
func LockEnd(tally enforce.Tally) string {
	if tally.Until.IsZero() {
		return "until unlocked"
	}
	return "until " + tally.Until.Format(time.RFC3339)
}
