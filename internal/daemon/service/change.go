package service

import (
	"cmp"
	"context"
	"errors"
	"regexp"
	"slices"
	"strings"

	"uwpolicy/enforce"
	"uwpolicy/internal/host/accounts"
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
	event.AuditMode = a.Rules.Audit && violations[0].Rule != "disabled"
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
	err = s.ledger.Update(ctx, c.id, func(a *ledger.Account) error {
		switch obstacles := c.obstacles(a); {
		case a.Conflict != nil && !a.Rules.Audit:
			reply.Allowed, reply.Message = false, "Password not changed: "+a.Conflict.Error()+"."
		// In audit mode CheckChange warns of it, with the rest.
		case len(obstacles) > 0 && (!a.Rules.Audit || a.Disabled()):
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
	a.Log(store.Event{Event: store.EventNoticeShown, Origin: c.origin, Rules: []string{"show_notice"}, Clause: a.Rules.ShowNotice.Clause.String()})
	return cmp.Or(strings.TrimSpace(a.Policy.Site.Notice), "Read this site's acceptable use policy before you change your password.")
}

// CheckChange lists every rule that the new password breaks.
func (s *Service) CheckChange(ctx context.Context, request *pb.CheckChangeRequest) (*pb.CheckChangeResponse, error) {
	reply := &pb.CheckChangeResponse{Allowed: true}
	c, err := s.change(ctx, request.GetChange())
	if err != nil || !c.known {
		return reply, err
	}
	if !c.id.Local {
		if err := s.confirm(ctx, c.transaction, c.GetOldPassword()); err != nil {
			return nil, err
		}
	}
	// Hashing is slow, so it works on a view and keeps no login waiting.
	a, err := s.current(ctx, c.id)
	if err != nil {
		return nil, err
	}
	facts, err := s.facts(a)
	if err != nil {
		return nil, err
	}
	facts.Old = string(c.GetOldPassword())
	probe := history.NewProbe(string(c.GetPassword()))
	reuse, err := s.checkReuse(ctx, a, c, probe)
	if err != nil {
		return nil, err
	}
	if len(reuse) == 0 {
		if reuse, err = s.fleet.CheckHistory(ctx, a, string(c.GetPassword()), probe); err != nil {
			return nil, err
		}
	}
	violations := slices.Concat(c.obstacles(a), a.Rules.Check(string(c.GetPassword()), facts), reuse)
	if len(violations) == 0 || a.Rules.Audit {
		if err := errors.Join(s.approve(a, c, probe), s.keepUnconfirmed(ctx, a, c, probe)); err != nil {
			return nil, err
		}
	}
	if len(violations) == 0 {
		return reply, nil
	}
	err = s.ledger.Update(ctx, c.id, func(a *ledger.Account) error {
		reply.Allowed, reply.Message = c.refuse(a, violations), a.Rules.Refusal(violations)
		return nil
	})
	return reply, err
}

// approve readies the daemon for the commit.
func (s *Service) approve(a *ledger.Account, c change, probe *history.Probe) error {
	passwords, err := a.History()
	if err == nil {
		a.ExpectPassword()
		s.approvals.add(a, c.GetPassword(), probe.Digest(passwords.Salt))
	}
	return err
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
	return enforce.Facts{SiteWords: []string{s.HostName}, Listed: s.Blocklists.Contains}
}
