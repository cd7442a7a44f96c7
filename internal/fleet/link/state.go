package link

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"uwpolicy/enforce"
	"uwpolicy/internal/state/policyfile"
	pb "uwpolicy/proto/uwpolicy/v1"
)

const longestName = 256

// The kinds of order, as SharedAccount.given_by spells them.
const (
	KindUnlock     = "unlock"
	KindAccess     = "access"
	KindEnding     = "ending"
	KindCompromise = "compromise"
	KindFactor     = "factor"
)

// Ordered is the stamp of the last order of a kind, or nil.
func Ordered(state *pb.SharedAccount, kind string) *timestamppb.Timestamp {
	switch kind {
	case KindUnlock:
		return state.GetUnlocked()
	case KindAccess:
		return state.GetAccessOrdered()
	case KindEnding:
		return state.GetEndingOrdered()
	case KindCompromise:
		return state.GetCompromised()
	case KindFactor:
		return state.GetFactorOrdered()
	}
	return nil
}

// Rank is that of the last order of a kind, or 0.
func Rank(state *pb.SharedAccount, kind string) int64 {
	// A hub of the first release writes only stamps.
	return max(state.GetRanks()[kind], Ordered(state, kind).AsTime().UnixMicro())
}

// HighestRank is that of the last order of any kind, or 0.
func HighestRank(state *pb.SharedAccount) int64 {
	return max(Rank(state, KindUnlock), Rank(state, KindAccess), Rank(state, KindEnding), Rank(state, KindCompromise), Rank(state, KindFactor))
}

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

// Sooner returns the earlier time.
func Sooner(a, b time.Time) time.Time {
	if b.Before(a) {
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

// FactorID names a second factor by its seed, which is too long to be guessed from that.
func FactorID(seed string) string {
	sum := sha256.Sum256([]byte("factor " + seed))
	return hex.EncodeToString(sum[:12])
}

// FleetID names a fleet by its authority's certificate.
func FleetID(authority []byte) string {
	sum := sha256.Sum256(authority)
	return hex.EncodeToString(sum[:8])
}

// Digest is a short name for some texts, by which people compare hosts.
func Digest(texts ...string) string {
	sum := sha256.Sum256(fmt.Appendf(nil, "%q", texts))
	return hex.EncodeToString(sum[:6])
}

// PolicyDigest covers the text of the policy and of the site's standards.
func PolicyDigest(source policyfile.Source) string {
	texts := []string{source.Text}
	for _, name := range slices.Sorted(maps.Keys(source.Standards)) {
		texts = append(texts, name, source.Standards[name].Text)
	}
	return Digest(texts...)
}

// Spreads reports whether a rule that disabled an account on one host says
// something about the person, and not only about that host's own password.
func Spreads(reason string, directory bool) bool {
	byRule := reason != "" && reason != enforce.ByAdministrator && reason != enforce.ByDeparture
	return byRule && (directory || reason == enforce.RuleDormantAfter)
}

// LockEnd is the detail of a locked event.
func LockEnd(tally enforce.Tally) string {
	if tally.Until.IsZero() {
		return "until unlocked"
	}
	return "until " + tally.Until.Format(time.RFC3339)
}

// Holds reports whether a digest is among some.
func Holds(digests [][]byte, digest []byte) bool {
	return slices.ContainsFunc(digests, func(other []byte) bool { return bytes.Equal(other, digest) })
}

// How far a host's PAM stacks use the module.
const (
	PAMEverywhere = "all"
	PAMInPart     = "some"
	PAMNowhere    = "none"
)

// PAMUse sums up a host's evidence.
func PAMUse(report *pb.HostReport) string {
	switch evidence := report.GetEvidence(); {
	case !evidence.GetModuleInUse():
		return PAMNowhere
	case slices.ContainsFunc(evidence.GetStacks(), func(s *pb.HostEvidence_Stack) bool { return len(s.GetNotEnforcing()) > 0 }):
		return PAMInPart
	default:
		return PAMEverywhere
	}
}
