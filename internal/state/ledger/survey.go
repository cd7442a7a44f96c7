package ledger

import (
	"context"
	"path/filepath"
	"sync"
	"time"

	"uwpolicy/internal/host/survey"
)

const (
	// keysRestFactor keeps the rereading of keys to a hundredth of a processor.
	keysRestFactor = 100
	// slowFactsEvery is for the records of logins, and for keys in a directory's homes.
	slowFactsEvery = 15 * time.Minute
)

type hostFacts struct {
	once   sync.Once
	survey *survey.Host
}

// Survey gives what was last read of the host. Open takes the first.
func (l *Ledger) Survey() *survey.Host {
	l.facts.once.Do(func() { l.facts.survey = survey.Take(context.Background(), filepath.Dir(l.Host.ShadowPath())) })
	return l.facts.survey
}

// followHost asks for a sweep whenever the survey finds something new, until the context ends.
func (l *Ledger) followHost(ctx context.Context) {
	host := l.Survey()
	keysDue, slowDue := time.Now(), time.Now().Add(slowFactsEvery)
	for seen := host.Changes(); ; {
		select {
		case <-ctx.Done():
			return
		case <-time.After(watchTick):
		}
		l.RefreshSettings(ctx)
		if started := time.Now(); started.After(slowDue) {
			l.RefreshSurvey(ctx)
			slowDue = time.Now().Add(slowFactsEvery)
		} else if started.After(keysDue) {
			host.RefreshKeys(ctx, false)
			keysDue = time.Now().Add(min(time.Since(started)*keysRestFactor, time.Minute))
		}
		if changes := host.Changes(); changes != seen {
			seen = changes
			l.wakeAt(l.Clock.Now().Add(-time.Second))
		}
	}
}

// RefreshSettings rereads sudoers, sshd's settings and the PAM stacks, if they have changed.
func (l *Ledger) RefreshSettings(ctx context.Context) {
	l.Survey().RefreshSettings(ctx)
	l.unwired.Store(!l.Survey().Wiring().Anywhere)
}

// RefreshSurvey rereads everything, for an answer that must be up to date. It is too slow for a login.
func (l *Ledger) RefreshSurvey(ctx context.Context) {
	l.RefreshSettings(ctx)
	l.Survey().RefreshLastLogins(ctx)
	l.Survey().RefreshKeys(ctx, true)
}

// followWiring lets a sweep start from the settings as they are now.
func (l *Ledger) followWiring() { l.RefreshSettings(context.Background()) }

// isUnwired reports whether no PAM stack has the module, so that no login is seen
// and nobody is warned. It then looks again, so that the first login is judged in full.
func (l *Ledger) isUnwired() bool {
	if l.unwired.Load() {
		l.Survey().RefreshWiring()
		l.unwired.Store(!l.Survey().Wiring().Anywhere)
	}
	return l.unwired.Load()
}
