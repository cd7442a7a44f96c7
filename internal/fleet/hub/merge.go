package hub

import (
	"cmp"
	"slices"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"uwpolicy/enforce"
	"uwpolicy/internal/fleet/link"
	pb "uwpolicy/proto/uwpolicy/v1"
)

// A mergedStatus shows the worst of each host's, so that one good host hides no bad one.
type mergedStatus struct {
	*pb.Status
	census *census
	shared *account
	hosts  int
	// shortOn gives, for each finding, the hosts that have it.
	shortOn [][]string
}

func newMergedStatus(c *census, state *pb.SharedAccount) *mergedStatus {
	return &mergedStatus{Status: &pb.Status{Account: state.GetAccount()}, census: c, shared: &account{SharedAccount: state}}
}

// orderedDisabled is why the fleet has disabled the account, or "".
func (m *mergedStatus) orderedDisabled() string {
	if m.shared.GetDisabled() == "" && m.shared.hasEnded(m.census.Now) {
		return enforce.ByDeparture
	}
	return m.shared.GetDisabled()
}

func (m *mergedStatus) add(one *pb.Status, host *surveyedHost) {
	first := m.hosts == 0
	m.hosts++
	m.Uid, m.FullName, m.Owner = cmp.Or(m.Uid, one.GetUid()), cmp.Or(m.FullName, one.GetFullName()), cmp.Or(m.Owner, one.GetOwner())
	m.Classes, m.KnownBy = union(m.Classes, one.GetClasses()), union(m.KnownBy, one.GetKnownBy())
	m.ContestedShadowFields = union(m.ContestedShadowFields, one.GetContestedShadowFields())
	m.Directory, m.HasPassword, m.CanLogIn = m.Directory || one.GetDirectory(), m.HasPassword || one.GetHasPassword(), m.CanLogIn || one.GetCanLogIn()
	m.PasswordExpired, m.PasswordIssued = m.PasswordExpired || one.GetPasswordExpired(), m.PasswordIssued || one.GetPasswordIssued()
	m.MfaRequired, m.NeedsAttention = m.MfaRequired || one.GetMfaRequired(), m.NeedsAttention || one.GetNeedsAttention()
	m.MfaCovered, m.Disabled = (first || m.MfaCovered) && one.GetMfaCovered(), (first || m.Disabled) && one.GetDisabled()
	m.DisabledReason, m.DisabledNote = one.GetDisabledReason(), cmp.Or(m.DisabledNote, one.GetDisabledNote())
	m.PasswordChanged, m.PasswordExpires = sooner(m.PasswordChanged, one.GetPasswordChanged()), sooner(m.PasswordExpires, one.GetPasswordExpires())
	if first {
		m.Evidence = one.GetEvidence()
	} else {
		m.Evidence = mergeEvidence(m.Evidence, one.GetEvidence())
	}
	for _, finding := range append(one.GetFindings(), m.hostFindings(one, host.report)...) {
		i := slices.IndexFunc(m.Findings, func(f *pb.Violation) bool {
			return f.GetRule() == finding.GetRule() && proto.Equal(f.GetClause(), finding.GetClause())
		})
		if i < 0 {
			i, m.Findings, m.shortOn = len(m.Findings), append(m.Findings, finding), append(m.shortOn, nil)
		}
		m.shortOn[i] = append(m.shortOn[i], host.Name)
	}
	for _, deadline := range one.GetDeadlines() {
		if i := slices.IndexFunc(m.Deadlines, func(d *pb.Deadline) bool { return d.GetRule() == deadline.GetRule() }); i < 0 {
			m.Deadlines = append(m.Deadlines, deadline)
		} else {
			m.Deadlines[i].Due = sooner(m.Deadlines[i].GetDue(), deadline.GetDue())
		}
	}
}

// hostFindings are those that a host can't see, since it judges by its own policy and its own root.
func (m *mergedStatus) hostFindings(one *pb.Status, report *pb.HostReport) (findings []*pb.Violation) {
	if one.GetDisabled() {
		return nil
	}
	find := func(rule, message string) {
		findings = append(findings, &pb.Violation{Rule: rule, Message: message, Clause: &pb.Clause{Standard: "the fleet"}})
	}
	if m.orderedDisabled() != "" {
		m.NeedsAttention = true
		find("still_open", "It is disabled for the fleet, but still open")
	}
	lacks := func(standard string) bool { return !slices.Contains(report.GetStandards(), standard) }
	if one.GetCanLogIn() && report != nil &&
		(report.GetAuditMode() && !m.census.audit || slices.ContainsFunc(m.census.standards, lacks) || link.PAMUse(report) == link.PAMNowhere) {
		find("not_enforced", "The fleet's standards are not enforced")
	}
	return findings
}

// mergeEvidence is nil unless every host gives some.
func mergeEvidence(all, one *pb.AccountEvidence) *pb.AccountEvidence {
	if all == nil || one == nil {
		return nil
	}
	all.LoginMethods, all.OneFactor = union(all.LoginMethods, one.GetLoginMethods()), union(all.OneFactor, one.GetOneFactor())
	all.NotChecked, all.BrokenClauses = union(all.NotChecked, one.GetNotChecked()), union(all.BrokenClauses, one.GetBrokenClauses())
	all.Sudo, all.HashMethod = cmp.Or(all.Sudo, one.GetSudo()), cmp.Or(all.HashMethod, one.GetHashMethod())
	all.PasswordJudged, all.Enrolled = all.PasswordJudged && one.GetPasswordJudged(), all.Enrolled && one.GetEnrolled()
	all.PasswordUnconfirmed, all.PasswordInitial = all.PasswordUnconfirmed || one.GetPasswordUnconfirmed(), all.PasswordInitial || one.GetPasswordInitial()
	all.NotEnforced = all.NotEnforced || one.GetNotEnforced()
	for _, exception := range one.GetExceptions() {
		if !slices.ContainsFunc(all.Exceptions, func(e *pb.AccountEvidence_Exception) bool { return proto.Equal(e, exception) }) {
			all.Exceptions = append(all.Exceptions, exception)
		}
	}
	return all
}

// finish adds what the hub knows better than any host. Whether the account is disabled is not such a thing.
func (m *mergedStatus) finish(rules link.LockRules) *pb.Status {
	a, now, count := m.shared, m.census.Now, link.CountOf(m.shared.SharedAccount)
	count.NoLaterThan(now)
	count.Settle(now)
	m.Locked, m.LockedUntil, m.Failures = count.Locked(now), link.Stamp(count.Until), uint32(count.Counted(rules, now)) //nolint:gosec // a count
	m.NeedsAttention = m.NeedsAttention || m.Locked
	m.LastLogin, m.AccountEnds, m.Attested = a.GetLastLogin(), a.GetEnding().GetEnds(), a.GetAttested()
	if m.Disabled = m.Disabled || m.hosts == 0 && m.orderedDisabled() != ""; m.Disabled {
		m.DisabledReason, m.DisabledNote = cmp.Or(m.orderedDisabled(), m.DisabledReason), cmp.Or(a.GetDisabledReason(), m.DisabledNote)
	} else {
		m.DisabledReason, m.DisabledNote = "", ""
	}
	for i, finding := range m.Findings {
		finding.Message += ", on " + someOf(slices.Compact(m.shortOn[i]), hostsNamed)
	}
	slices.SortStableFunc(m.Deadlines, func(x, y *pb.Deadline) int { return x.GetDue().AsTime().Compare(y.GetDue().AsTime()) })
	return m.Status
}

func union(a, b []string) []string { return distinct(slices.Concat(a, b)) }

// sooner takes an unset time for never.
func sooner(a, b *timestamppb.Timestamp) *timestamppb.Timestamp {
	if b.IsValid() && (a == nil || b.AsTime().Before(a.AsTime())) {
		return b
	}
	return a
}
