package report

import (
	"encoding/csv"
	"encoding/json"
	"errors"
	"slices"
	"strings"
	"testing"
	"time"
	"unicode"

	"google.golang.org/protobuf/types/known/timestamppb"
	"pgregory.net/rapid"

	"uwpolicy/enforce"
	pb "uwpolicy/proto/uwpolicy/v1"
)

var now = time.Date(2031, 3, 1, 12, 0, 0, 0, time.UTC)

func reportOn(t rapid.TB, policyText string, accounts ...*pb.Status) *Report {
	t.Helper()
	policy, err := enforce.ParsePolicy([]byte(policyText), nil)
	if err != nil {
		t.Fatal(err)
	}
	r := New(policy, "host", now)
	r.SetHealth(&pb.HealthResponse{Host: soundHost()})
	return with(r, accounts...)
}

func with(r *Report, accounts ...*pb.Status) *Report {
	for _, status := range accounts {
		r.Add(NewStatus(status))
	}
	return r
}

func soundHost() *pb.HostEvidence {
	host := &pb.HostEvidence{ModuleInUse: true}
	for _, stack := range []string{authStack, accountStack, passwordStack, sessionStack} {
		host.Stacks = append(host.Stacks, &pb.HostEvidence_Stack{Type: stack, Enforcing: []string{"login", "sshd"}})
	}
	return host
}

// judged is an account about which everything is known.
func judged(account string, classes ...string) *pb.Status {
	return &pb.Status{
		Account: account, Uid: 1000, Classes: classes, CanLogIn: true, HasPassword: true, PasswordChanged: timestamppb.New(now),
		Evidence: &pb.AccountEvidence{LoginMethods: []string{"password"}, PasswordJudged: true, HashMethod: "yescrypt"},
	}
}

func written(t rapid.TB, r *Report, format string) string {
	t.Helper()
	var text strings.Builder
	if err := r.Write(&text, format); err != nil {
		t.Fatal(err)
	}
	return text.String()
}

func breaking(account, rule, standard, ref string, classes ...string) *pb.Status {
	status := judged(account, classes...)
	status.Findings = []*pb.Violation{{Rule: rule, Message: "It falls short", Clause: &pb.Clause{Standard: standard, Ref: ref}}}
	return status
}

func TestEachFindingIsListedUnderItsOwnClause(t *testing.T) {
	r := reportOn(t, "[rules]\nmax_age = '90d'\n[rules.service]\nmax_age = '30d'",
		breaking("carol", "departure", "UW System 1030.A", "4.A.VII"),
		breaking("dave", "blocklist", "UW System 1030.A", "4.A.V"),
		breaking("alice", "default_grace", "UW System 1030.A", "4.A.V"),
		breaking("svc-db", "max_age", "site policy", "", "service"),
		breaking("bob", "expire", "set by an administrator", ""),
		&pb.Status{Account: "daemon"})
	for account, text := range map[string]string{
		"alice": "vendor's default", "svc-db": "for service accounts", "bob": "has expired", "carol": "Other leavers", "dave": "disclosed",
	} {
		under := slices.DeleteFunc(slices.Clone(r.Clauses), func(c *Clause) bool { return !slices.Contains(c.FallingShort, account) })
		if len(under) != 1 || !strings.Contains(under[0].Text, text) {
			t.Errorf("%s is under %+v", account, under)
		}
	}
	if r.Verdict() != "5 of 5 accounts fall short" {
		t.Error(r.Verdict())
	}
}

func TestNoClauseOfAnyStandardIsLeftOut(t *testing.T) {
	for _, name := range enforce.StandardNames(nil) {
		policy, err := enforce.ParsePolicy([]byte("standards = ['"+name+"']"), nil)
		if err != nil {
			t.Fatal(err)
		}
		text := strings.Join(strings.Fields(written(t, New(policy, "host", now), "text")), " ")
		for _, clause := range policy.Standards()[0].Clauses {
			if !strings.Contains(text, clause.Text) {
				t.Errorf("%s: the report lacks %q", name, clause.Text)
			}
		}
	}
}

func TestAuditModeIsNotCalledEnforcement(t *testing.T) {
	r := reportOn(t, "mode = 'audit'")
	for format, label := range map[string]string{"text": "(enforced)", "html": ">enforced<"} {
		if page := written(t, r, format); !strings.Contains(page, "in audit mode") || strings.Contains(page, label) {
			t.Errorf("the %s report claims enforcement", format)
		}
		if !strings.Contains(written(t, reportOn(t, ""), format), label) {
			t.Errorf("the %s report never says enforced", format)
		}
	}
}

func TestDeadlinesStopAtTheHorizonAndALapsedExceptionExceptsNobody(t *testing.T) {
	due := func(days int) *pb.Deadline { return &pb.Deadline{Due: timestamppb.New(now.AddDate(0, 0, days))} }
	r := reportOn(t, "[[exceptions]]\naccount = 'old'\nrule = 'max_age'\nreason = 'why'\nuntil = 2031-02-28",
		&pb.Status{Account: "alice", CanLogIn: true, Deadlines: []*pb.Deadline{due(DeadlineDays - 1), due(DeadlineDays + 1)}})
	if text := written(t, r, "text"); len(r.Deadlines) != 1 || !strings.Contains(text, "lapsed after 2031-02-28") || strings.Contains(text, "Excepted") {
		t.Error(text)
	}
}

func TestAPreviewListsOnlyWhatGetsWorse(t *testing.T) {
	expiring := func(account string, days int) *pb.Status {
		return &pb.Status{Account: account, CanLogIn: true, PasswordExpires: timestamppb.New(now.AddDate(0, 0, days))}
	}
	baseline := Baseline{}
	for _, status := range []*pb.Status{breaking("already", "require_mfa", "", ""), expiring("sooner", 300), expiring("later", 10)} {
		baseline.Add(NewStatus(status))
	}
	r := reportOn(t, "", breaking("already", "require_mfa", "", ""), breaking("newly", "require_mfa", "", ""), expiring("sooner", 90), expiring("later", 90))
	r.Compare(r.policy, baseline)
	if len(r.Changes) != 2 || r.Changes[0].Account != "newly" || r.Changes[1].Account != "sooner" {
		t.Errorf("the changes are %+v", r.Changes)
	}
}

func TestFormulaeAreDisarmed(t *testing.T) {
	for text, want := range map[string]string{
		"=1+1": "'=1+1", " +1": "' +1", "-x": "'-x", "@a": "'@a", "＝1": "'＝1", "\t=1": `\t=1`, `a;"=1`: `a;'"=1`,
		"Anne-Marie": "Anne-Marie", "j@example.edu": "j@example.edu",
	} {
		if got := inertCell(text); got != want {
			t.Errorf("%q became %q, want %q", text, got, want)
		}
	}
}

func TestAnyNameStaysTextInEveryFormat(t *testing.T) {
	plain := written(t, reportOn(t, "", breaking("x", "require_mfa", "UW System 1030.A", "4.A.IV")), "html")
	pieces := rapid.OneOf(rapid.String(), rapid.SampledFrom([]string{"<b>", `"`, "\n", "\x1b[2J", "\u202e", "=", ","}))
	rapid.Check(t, func(t *rapid.T) {
		name := strings.Join(rapid.SliceOfN(pieces, 1, 4).Draw(t, "name"), "")
		status := breaking(name, "require_mfa", "UW System 1030.A", "4.A.IV")
		status.FullName = name
		r := reportOn(t, "", status)
		if strings.Count(written(t, r, "html"), "<") != strings.Count(plain, "<") {
			t.Error("the name made a tag")
		}
		if strings.ContainsFunc(written(t, r, "text"), func(r rune) bool { return r != '\n' && !unicode.IsGraphic(r) }) {
			t.Error("the text has a control character")
		}
		var decoded struct{ Accounts []Status }
		rows, err := csv.NewReader(strings.NewReader(written(t, r, "csv"))).ReadAll()
		if err = errors.Join(err, json.Unmarshal([]byte(written(t, r, "json")), &decoded)); err != nil {
			t.Fatal(err)
		}
		if len(rows) != 2 || strings.IndexAny(rows[1][0], "=+-@") == 0 || decoded.Accounts[0].FullName != name {
			t.Errorf("the CSV is %q, and the JSON %+v", rows, decoded)
		}
	})
}
