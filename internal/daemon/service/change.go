package service

import (
	"cmp"
	"context"
	"regexp"
	"slices"
	"strings"

	"uwpolicy/enforce"
	"uwpolicy/internal/host/accounts"
	"uwpolicy/internal/host/cracklib"
	"uwpolicy/internal/state/history"
	"uwpolicy/internal/state/ledger"
	"uwpolicy/internal/state/store"
	pb "uwpolicy/proto/uwpolicy/v1"
)

// obstacles lists what stops a change, whatever the new password.
func (c change) obstacles(a *ledger.Account) []enforce.Violation {
	if c.by != enforce.Chosen {
		return nil
	}
	if a.Disabled() {
		return []enforce.Violation{a.Rules.DisabledViolation(&a.Record)}
	}
	password := a.Record.Password
	// An expiry that isn't ours lifts the minimum age too.
	if c.GetForced() || a.Entry != nil && passed(a.Entry.PasswordExpires(), a.Now) {
		password.Origin = ""
	}
	return a.Rules.CheckOwnChange(&password, a.Standing, a.Now)
}

// refuse records the violations, and reports whether the change may go on anyway.
func (c change) refuse(a *ledger.Account, violations []enforce.Violation) (allowed bool) {
	event := refusalEvent(store.EventPasswordRefused, c.origin, violations...)
	event.AuditMode = !a.Rules.Refuses(violations...)
	a.Log(event)
	return event.AuditMode
}

// PrepareChange says what the account needs, or why it can't change now.
func (s *Service) PrepareChange(ctx context.Context, request *pb.PrepareChangeRequest) (*pb.PrepareChangeResponse, error) {
	reply := &pb.PrepareChangeResponse{Allowed: true}
	c, err := s.change(ctx, request.GetChange())
	if err != nil || !c.known {
		return reply, err
	}
	go history.WarmUp()
	s.ledger.RefreshSettings(ctx)
	err = s.ledger.Update(ctx, c.id, func(a *ledger.Account) error {
		switch obstacles := c.obstacles(a); {
		case a.Conflict != nil && a.Rules.Binds(enforce.Deadline{}):
			reply.Allowed, reply.Message = false, "Password not changed: "+a.Conflict.Error()+"."
		// In audit mode CheckChange warns of it, with the rest.
		case a.Rules.Refuses(obstacles...):
			reply.Allowed, reply.Message = c.refuse(a, obstacles), "Password not changed. "+obstacles[0].String()
		case !c.GetBatch():
			reply.Message = strings.TrimSpace(c.notice(a) + "\n" + a.Rules.Summary())
		}
		return nil
	})
	return reply, err
}

func (c change) notice(a *ledger.Account) string {
	if !a.Rules.ShowNotice.Value || c.by != enforce.Chosen {
		return ""
	}
	a.Log(store.Event{Event: store.EventNoticeShown, Origin: c.origin, Rules: []string{enforce.RuleShowNotice}, Clause: a.Rules.ShowNotice.Clause.String()})
	return cmp.Or(strings.TrimSpace(a.Policy.Site.Notice), "Read this site's acceptable use policy before you change your password.")
}

// CheckChange lists every rule that the new password breaks.
func (s *Service) CheckChange(ctx context.Context, request *pb.CheckChangeRequest) (*pb.CheckChangeResponse, error) {
	reply := &pb.CheckChangeResponse{Allowed: true}
	c, err := s.change(ctx, request.GetChange())
	if err != nil || !c.known {
		return reply, err
	}
	a, err := s.beforeChange(ctx, c)
	if err != nil {
		return nil, err
	}
	verdict, err := s.judgeChange(ctx, a, c)
	if err != nil {
		return nil, err
	}
	reply.Allowed, reply.Message = !a.Rules.Refuses(verdict.violations...), a.Rules.Refusal(verdict.violations)
	return reply, s.ledger.Update(ctx, c.id, func(a *ledger.Account) error {
		if len(verdict.violations) > 0 {
			c.refuse(a, verdict.violations)
		}
		if !reply.GetAllowed() {
			return nil
		}
		a.Approve(c.GetPassword(), verdict.approval)
		if verdict.awaited != nil {
			return a.AwaitChange(verdict.awaited)
		}
		return nil
	})
}

// beforeChange returns the account once the old password has shown which one it has.
func (s *Service) beforeChange(ctx context.Context, c change) (*ledger.Account, error) {
	if !c.id.Local {
		if err := s.confirm(ctx, c.transaction, c.GetOldPassword()); err != nil {
			return nil, err
		}
	}
	a, err := s.current(ctx, c.id)
	if err != nil || !a.Record.Password.Unconfirmed || len(c.GetOldPassword()) == 0 {
		return a, err
	}
	if err := s.recognise(ctx, a, history.NewProbe(string(c.GetOldPassword()))); err != nil {
		return nil, err
	}
	return s.current(ctx, c.id)
}

// A changeVerdict has an approval unless the violations refuse the change.
type changeVerdict struct {
	violations []enforce.Violation
	approval   ledger.Approval
	// awaited is a directory's change, whose commit may never come.
	awaited *history.Change
}

// judgeChange works on a copy of the account, so that hashing keeps no login waiting.
func (s *Service) judgeChange(ctx context.Context, a *ledger.Account, c change) (v changeVerdict, err error) {
	password := string(c.GetPassword())
	probe := history.NewProbe(password)
	broken, err := s.checkText(a, c)
	if err != nil {
		return v, err
	}
	reuse, err := s.checkReuse(ctx, a, c, probe)
	if err == nil && len(reuse) == 0 {
		reuse, err = s.fleet.CheckHistory(ctx, a, password, probe)
	}
	v.violations = slices.Concat(c.obstacles(a), broken, reuse)
	if err != nil || a.Rules.Refuses(v.violations...) {
		return v, err
	}
	passwords, err := a.History()
	if err != nil {
		return v, err
	}
	if v.approval, err = approvalOf(passwords, probe, broken); err != nil || !a.Directory || c.by != enforce.Chosen {
		return v, err
	}
	made, err := describeChange(a, passwords, v.approval.Digest, string(c.GetOldPassword()))
	made.Repeats, v.awaited = v.approval.Repeats, &made
	return v, err
}

// checkText applies the rules that need no history.
func (s *Service) checkText(a *ledger.Account, c change) ([]enforce.Violation, error) {
	facts, err := s.facts(a)
	facts.Old = string(c.GetOldPassword())
	return a.Rules.Check(string(c.GetPassword()), facts), err
}

// approvalOf also finds out whether the account has had the password. Of other
// programs' hashes, which cost one each, it tries those that would bring something back.
func approvalOf(passwords *history.History, probe *history.Probe, broken []enforce.Violation) (ledger.Approval, error) {
	var worthTrying []history.Entry
	for place, entry := range passwords.Entries {
		if entry.Digest != nil || passwords.MayBeCurrent(place) || entry.Was != nil && len(entry.Was.Demands) > 0 {
			worthTrying = append(worthTrying, entry)
		}
	}
	go probe.Digest(passwords.Salt) // beside the hashes below
	repeats, err := probe.Keys(worthTrying)
	return ledger.Approval{Digest: probe.Digest(passwords.Salt), Repeats: repeats, Broken: broken}, err
}

// current brings the account up to date, and returns it for reading.
func (s *Service) current(ctx context.Context, id accounts.Identity) (account *ledger.Account, err error) {
	err = s.ledger.Update(ctx, id, func(a *ledger.Account) error {
		account = a
		return nil
	})
	return account, err
}

func (s *Service) facts(a *ledger.Account) (enforce.Facts, error) {
	personal, err := a.PersonalWords()
	facts := s.siteFacts()
	facts.Account, facts.Personal = a.Name, append(strings.Split(a.Identity.GECOS, ","), personal...)
	facts.Identifiers = mailAddress.FindAllString(a.Identity.GECOS, -1)
	if a.Owner != "" {
		facts.Identifiers = append(facts.Identifiers, a.Owner)
	}
	return facts, err
}

var mailAddress = regexp.MustCompile(`[\w.+-]+@[\w.-]+`)

func (s *Service) siteFacts() enforce.Facts {
	return enforce.Facts{SiteWords: []string{s.HostName}, Listed: s.Blocklists.Contains, InDictionary: cracklib.Contains}
}
