// Package sessions warns and then ends login sessions that pass their limits.
package sessions

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"time"

	"uwpolicy/enforce"
	"uwpolicy/internal/host/accounts"
	"uwpolicy/internal/host/logind"
	"uwpolicy/internal/state/inforce"
	"uwpolicy/internal/state/ledger"
	"uwpolicy/internal/state/store"
)

const (
	tick = time.Second
	// recheckEvery is how soon a change of class reaches an open session.
	recheckEvery = 30 * time.Second
	// A warning comes this long before the end, or a third of a shorter limit.
	longestWarning = 5 * time.Minute
)

type watched struct {
	nextLook time.Time
	// warned and reported are the deadlines that this was last done for.
	warned, reported time.Time
	// ending is what to record if the session is gone once that deadline has passed.
	ending store.Event
	// reprieved is the end of a warning that came only after the deadline.
	reprieved time.Time
}

type watcher struct {
	ledger *ledger.Ledger
	logind *logind.Manager
	policy *inforce.Loaded
	known  map[string]*watched
}

// Watch enforces session limits until the context ends.
func Watch(ctx context.Context, book *ledger.Ledger, manager *logind.Manager) {
	w := &watcher{ledger: book, logind: manager}
	failing := false
	for {
		select {
		case <-ctx.Done():
			return
		case <-time.After(tick):
		}
		err := w.lookAtAll(ctx)
		if err != nil && !failing && ctx.Err() == nil {
			slog.Error("session limits can't be checked", "error", err)
		}
		failing = err != nil
	}
}

func (w *watcher) lookAtAll(ctx context.Context) error {
	sessions, err := w.logind.Sessions(ctx)
	if err != nil {
		return err
	}
	policy := w.ledger.Policy.Current()
	terminals := sync.OnceValue(logind.Terminals)
	current := make(map[string]*watched, len(sessions))
	for _, session := range sessions {
		state := w.known[session.ID]
		if state == nil {
			state = &watched{}
		}
		current[session.ID] = state
		if policy != w.policy || !time.Now().Before(state.nextLook) {
			state.nextLook = time.Now().Add(recheckEvery)
			err = errors.Join(err, w.look(ctx, session, state, terminals))
		}
	}
	for id, state := range w.known {
		if current[id] == nil {
			err = errors.Join(err, w.noticeEnd(state))
		}
	}
	w.known, w.policy = current, policy
	return err
}

// noticeEnd records a session that systemd ended: it knows the maximum age too,
// and may get there first.
func (w *watcher) noticeEnd(state *watched) error {
	if !slices.Contains(state.ending.Rules, enforce.RuleSessionMax) || w.ledger.Clock.Now().Before(state.warned) {
		state.ending = store.Event{}
		return nil
	}
	return w.report(state, state.warned, state.ending)
}

func (w *watcher) report(state *watched, due time.Time, ending store.Event) error {
	if state.reported.Equal(due) {
		return nil
	}
	state.reported = due
	return w.ledger.Log(ending)
}

func (w *watcher) look(ctx context.Context, session logind.Session, state *watched, allTerminals func() map[string][]logind.Terminal) error {
	id, err := w.ledger.Host.Lookup(ctx, session.User)
	if errors.Is(err, accounts.ErrUnknown) {
		return nil
	}
	if err != nil {
		return err
	}
	a, err := w.ledger.View(ctx, id)
	if err != nil || !a.Rules.SessionMax.InForce() && !a.Rules.SessionIdle.InForce() {
		return err
	}
	details, err := w.logind.Details(ctx, session)
	if err != nil {
		return err
	}
	if !details.Attended {
		return w.noticeEnd(state)
	}
	terminals := allTerminals()[details.Scope]
	lastInput := logind.LastInput(terminals)
	if details.Graphical {
		lastInput = details.IdleSince
	}
	// sshd opens the session first and its terminal after.
	if lastInput.IsZero() && a.Now.Sub(details.Started) < 10*time.Second {
		state.lookWithin(tick)
	}
	deadline := a.Rules.SessionDeadline(details.Started, lastInput)
	if deadline.Due.IsZero() {
		return nil
	}
	ending := store.Event{
		Event: store.EventSessionEnded, Account: a.Name, Origin: store.Origin{Source: details.Source},
		Rules: []string{deadline.Rule}, Clause: deadline.Clause.String(), Detail: deadline.Message, AuditMode: a.Rules.Audit,
	}
	if !deadline.Passed(a.Now) || (!state.warned.Equal(deadline.Due) || a.Now.Before(state.reprieved)) && a.Rules.Binds(deadline) {
		state.warn(a, deadline, ending, terminals)
		return nil
	}
	if a.Rules.Binds(deadline) {
		tell(terminals, fmt.Sprintf("uwpolicy: this session is ending because %s (%s).", deadline.Message, deadline.Clause))
		if err := w.logind.End(ctx, session); err != nil {
			return err
		}
	}
	return w.report(state, deadline.Due, ending)
}

func (s *watched) lookWithin(wait time.Duration) {
	if next := time.Now().Add(wait); next.Before(s.nextLook) {
		s.nextLook = next
	}
}

// warn tells the terminals once the end is near, and books the next look.
func (s *watched) warn(a *ledger.Account, deadline enforce.Deadline, ending store.Event, terminals []logind.Terminal) {
	limit, advice := a.Rules.SessionMax.Value, "Save your work."
	if deadline.Rule == enforce.RuleSessionIdle {
		limit, advice = a.Rules.SessionIdle.Value, "Press a key to keep it."
	}
	left, warning := deadline.Due.Sub(a.Now), min(limit/3, longestWarning)
	if left > warning {
		s.lookWithin(left - warning)
		return
	}
	if left <= 0 && !s.warned.Equal(deadline.Due) {
		left, s.reprieved = warning, a.Now.Add(warning)
	}
	s.lookWithin(left)
	if !s.warned.Equal(deadline.Due) && a.Rules.Binds(deadline) {
		s.warned, s.ending = deadline.Due, ending
		tell(terminals, fmt.Sprintf("uwpolicy: warning: this session will end in %s because %s (%s). %s",
			max(left, tick).Round(time.Second), deadline.Message, deadline.Clause, advice))
	}
}

func tell(terminals []logind.Terminal, line string) {
	for _, terminal := range terminals {
		terminal.Tell(line)
	}
}
