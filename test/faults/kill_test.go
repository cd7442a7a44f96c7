//go:build host

package faults

import (
	"context"
	"crypto/rand"
	mathrand "math/rand/v2"
	"sync/atomic"
	"testing"
	"time"

	"uwpolicy/test/internal/load"
)

func TestKillsUnderLoadLoseNothing(t *testing.T) {
	const guessers = 8
	s := newSite(t)
	s.SetPolicy(policy + "history = 400\n")
	load.AddAccounts(s.Host, 0, guessers)

	var guesses [guessers]tally
	var changes []string
	var answers atomic.Int64
	ctx, stop := context.WithCancel(t.Context())
	loaded := make(chan struct{})
	go func() {
		defer close(loaded)
		together(
			func() { load.Together(guessers, func(i int) { guesses[i] = s.guess(ctx, load.Account(i), &answers) }) },
			func() { changes = s.keepChanging(ctx, "bob") },
		)
	}()
	finish := func() { stop(); <-loaded }
	defer finish()

	moments := mathrand.New(mathrand.NewPCG(1, 1))
	for kill := range scaled(200) {
		// Every fourth kill may fall while the daemon is starting.
		if before := answers.Load(); kill%4 != 3 {
			s.Eventually("the daemon to answer", func() bool { return answers.Load() > before+guessers })
		}
		time.Sleep(time.Duration(moments.IntN(300)) * time.Millisecond)
		s.Eventually("a daemon to kill", func() bool {
			return s.Run(`pid=$(systemctl show --property=MainPID --value uwpolicy.service); [ "$pid" != 0 ]; kill -KILL "$pid"`).OK()
		})
	}
	finish()
	s.PowerCut()

	if verdict := load.Query(s.Host, "PRAGMA integrity_check"); verdict != "ok" {
		t.Errorf("the integrity check says %s", verdict)
	}
	for i, guessed := range guesses {
		var status struct{ Failures int }
		s.Run(`uwpolicy status --json "$1"`, load.Account(i)).JSON(&status)
		if status.Failures < guessed.acknowledged || status.Failures > guessed.sent {
			t.Errorf("%s has %d failures after %+v", load.Account(i), status.Failures, guessed)
		}
	}
	for _, changed := range changes[max(0, len(changes)-400):] {
		s.Chpasswd("bob", changed).WantFailure("Password not changed").WantNo("unavailable")
	}
	t.Logf("%d kills, %d acknowledged failures, %d changes", scaled(200), answers.Load(), len(changes))
}

type tally struct{ sent, acknowledged int }

func (s site) guess(ctx context.Context, account string, answers *atomic.Int64) (guessed tally) {
	for ; ctx.Err() == nil; time.Sleep(5 * time.Millisecond) {
		conn, err := load.Dial(s.Host)
		if err != nil {
			s.t.Error(err)
			break
		}
		guessed.sent++
		if load.Try(ctx, conn, account, false) == nil {
			guessed.acknowledged++
			answers.Add(1)
		}
		_ = conn.Close()
	}
	return guessed
}

// keepChanging returns the passwords that chpasswd reported as set, which are at least one.
func (s site) keepChanging(ctx context.Context, account string) (changes []string) {
	for tries := 0; ctx.Err() == nil || len(changes) == 0 && !s.t.Failed(); tries++ {
		if next := rand.Text(); s.Chpasswd(account, next).OK() {
			changes = append(changes, next)
		} else if len(changes) == 0 && tries == 100 {
			s.t.Error("no change succeeded")
		}
	}
	return changes
}
