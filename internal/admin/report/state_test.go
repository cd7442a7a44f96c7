package report

import (
	"slices"
	"strings"
	"testing"

	"google.golang.org/protobuf/types/known/timestamppb"

	"uwpolicy/enforce"
	pb "uwpolicy/proto/uwpolicy/v1"
)

const uw = "UW System 1030.A"

// clauseWith finds the first clause that has the rule, under a standard whose citation starts so.
func clauseWith(t *testing.T, r *Report, cite, rule string) *Clause {
	t.Helper()
	r.finish()
	at := slices.IndexFunc(r.Clauses, func(c *Clause) bool { return strings.HasPrefix(c.Standard, cite) && slices.Contains(c.Rules, rule) })
	if at < 0 {
		t.Fatalf("%s has no clause with %s", cite, rule)
	}
	return r.Clauses[at]
}

func edited(status *pb.Status, edit func(*pb.Status)) *pb.Status {
	edit(status)
	return status
}

func TestAClausesStateFollowsTheAccounts(t *testing.T) {
	aged := func(days int) *pb.Status {
		return edited(breaking("old", "max_age", "PCI DSS 4.0.1", "8.3.9"), func(s *pb.Status) { s.PasswordChanged = timestamppb.New(now.AddDate(0, 0, -days)) })
	}
	weak := func(standard, ref, firstRule string) *pb.Status {
		return edited(breaking("weak", "check_at_login", standard, ref), func(s *pb.Status) { s.Evidence.BrokenClauses = []string{firstRule} })
	}
	const (
		withPCI, withCIS = "standards = ['uw-system', 'pci-dss']", "standards = ['uw-system', 'cis']"
		robots           = "[[exceptions]]\naccount = '@robots'\nrule = 'max_age'\nreason = 'keys only'"
	)
	robot := edited(judged("r2"), func(s *pb.Status) {
		s.Evidence.Exceptions = []*pb.AccountEvidence_Exception{{Account: "@robots", Rule: "max_age"}}
	})
	for name, c := range map[string]struct {
		policy   string
		account  *pb.Status
		rule     string
		want     State
		evidence string
	}{
		"judged":            {"", judged("a"), "lock_after", Met, "1 account bound, 1 judged; lockout active in 2 services."},
		"in no such class":  {"", judged("a"), "session_max", BindsNobody, "No account bound"},
		"in the class":      {"", judged("a", "high-risk"), "session_max", Met, "session limits active"},
		"with no password":  {"", edited(judged("a"), func(s *pb.Status) { s.HasPassword = false }), "min_length", BindsNobody, ""},
		"disabled":          {"", edited(judged("a"), func(s *pb.Status) { s.Disabled = true }), "min_length", BindsNobody, ""},
		"never judged":      {"", edited(judged("a"), func(s *pb.Status) { s.Evidence.NotChecked = []string{"min_length"} }), "min_length", Unverified, "0 judged"},
		"an earlier daemon": {"", edited(judged("a"), func(s *pb.Status) { s.Evidence = nil }), "lock_after", Unverified, ""},
		"audit mode":        {"mode = 'audit'", breaking("a", "max_age", uw, "4.A.V"), "max_age", NotInForce, "audited only"},
		"MFA only reported": {"", breaking("a", "require_mfa", uw, "4.A.IV", "privileged"), "require_mfa", NotInForce, "reported only"},
		"MFA asked for":     {"mfa = 'totp'", breaking("a", "require_mfa", uw, "4.A.IV", "privileged"), "require_mfa", FallsShort, ""},
		"excepted by group": {robots, robot, "max_age", BindsNobody, "1 excepted"},

		"too short":                      {"", weak(uw, "4.A.I", "min_length"), "min_length", FallsShort, ""},
		"too short, and another clause":  {"", weak(uw, "4.A.I", "min_length"), "dictionary", Met, ""},
		"too short for a stricter one":   {withCIS, weak("CIS", "password length", "min_length"), "min_length", Unverified, ""},
		"too old for a stricter one":     {withPCI, aged(100), "max_age", Met, ""},
		"too old for the looser one too": {withPCI, aged(400), "max_age", FallsShort, ""},
	} {
		got := clauseWith(t, reportOn(t, c.policy, c.account), uw, c.rule)
		if got.State != c.want || !strings.Contains(got.Evidence, c.evidence) {
			t.Errorf("%s: got %+v", name, got)
		}
		if (c.want == Unverified) != slices.Equal(got.NotChecked, []string{c.account.GetAccount()}) {
			t.Errorf("%s: not checked: %q", name, got.NotChecked)
		}
	}
	if r := reportOn(t, robots, robot); !slices.Equal(clauseWith(t, r, uw, "max_age").Excepted, []string{"r2"}) || !strings.Contains(written(t, r, "csv"), "keys only") {
		t.Error("a group's exception does not reach its member")
	}
}

func TestAClausesStateFollowsTheHost(t *testing.T) {
	policy, err := enforce.ParsePolicy(nil, nil)
	if err != nil {
		t.Fatal(err)
	}
	for name, c := range map[string]struct {
		harm         func(*pb.HealthResponse)
		fleet        bool
		lock, length State
		fails        bool
	}{
		"sound":              {func(*pb.HealthResponse) {}, false, Met, Met, false},
		"no module":          {func(h *pb.HealthResponse) { h.Host.ModuleInUse = false }, false, NotInForce, NotInForce, true},
		"one bare service":   {func(h *pb.HealthResponse) { h.Host.Stacks[0].NotEnforcing = []string{"sudo"} }, false, NotInForce, Met, true},
		"no logind":          {func(h *pb.HealthResponse) { h.Host.Stacks[3].NotEnforcing = []string{"sshd"} }, false, Met, Met, false},
		"sudoers not read":   {func(h *pb.HealthResponse) { h.Host.Unread = []string{"sudoers"} }, false, Met, Unverified, false},
		"an earlier daemon":  {func(h *pb.HealthResponse) { h.Host = nil }, false, Unverified, Unverified, false},
		"a host fell silent": {func(h *pb.HealthResponse) { h.Faults = []string{"web1 is silent"} }, true, Unverified, Unverified, true},
	} {
		r, health := New(policy, "host", now), &pb.HealthResponse{Host: soundHost()}
		c.harm(health)
		r.Fleet = c.fleet
		r.SetHealth(health)
		with(r, judged("alice"))
		lock, length := clauseWith(t, r, uw, "lock_after"), clauseWith(t, r, uw, "min_length")
		if lock.State != c.lock || length.State != c.length || r.Fails() != c.fails {
			t.Errorf("%s: fails: %t, %+v, %+v", name, r.Fails(), lock, length)
		}
		if page := written(t, r, "html"); c.fails != (strings.Contains(page, `class="caution"`) && !strings.Contains(page, "No account falls short")) {
			t.Errorf("%s: the page says %q", name, r.Verdict())
		}
	}
}

func TestWhatNoHostCanMeet(t *testing.T) {
	r := reportOn(t, "standards = ['nist-800-63b', 'stig-rhel9', 'uf']", judged("alice"))
	if got := clauseWith(t, r, "RHEL", "lock_root"); got.State != FallsShort || !r.Fails() {
		t.Errorf("locking root: %+v", got)
	}
	if got := clauseWith(t, r, "UF", "show_notice"); got.State != Unverified {
		t.Errorf("with no notice: %+v", got)
	}
	ruleless := slices.IndexFunc(r.Clauses, func(c *Clause) bool { return len(c.Rules) == 0 && c.Kind != enforce.ClauseOutside })
	if ruleless < 0 || r.Clauses[ruleless].State != Unverified {
		t.Error("a clause with no rule is not unverified")
	}
}

func TestAPreviewedStandardIsNotInForce(t *testing.T) {
	r := reportOn(t, "standards = ['uw-system', 'cis']", judged("alice"))
	r.Compare(reportOn(t, "").policy, Baseline{})
	if clauseWith(t, r, uw, "lock_after").State != Met || clauseWith(t, r, "CIS", "lock_after").State != NotInForce {
		t.Error(written(t, r, "text"))
	}
}

func TestNotesNameWhatNoClauseShows(t *testing.T) {
	for want, edit := range map[string]func(*pb.Status){
		"unconfirmed until they are next typed: a.": func(s *pb.Status) { s.Evidence.PasswordUnconfirmed = true },
		"not yet changed by their owners: a.":       func(s *pb.Status) { s.Evidence.PasswordInitial = true },
		"or set a new one: a.": func(s *pb.Status) {
			s.Evidence.NoShell, s.PasswordExpires = true, timestamppb.New(now.AddDate(0, 0, 9))
		},
	} {
		r := reportOn(t, "", edited(judged("a"), edit), judged("b"))
		if r.Fails() || len(r.Notes) != 1 || !strings.HasSuffix(r.Notes[0], want) {
			t.Errorf("the notes %q lack %q", r.Notes, want)
		}
	}
}
