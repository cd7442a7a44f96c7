package enforce_test

import (
	"encoding/json"
	"testing"
	"time"

	"pgregory.net/rapid"

	"uwpolicy/enforce"
)

var noon = time.Date(2030, time.January, 7, 12, 0, 0, 0, time.UTC)

func drawAttempt(t *rapid.T) enforce.Attempt {
	try := enforce.Attempt{Right: rapid.IntRange(0, 9).Draw(t, "one in ten") == 0, Unprivileged: rapid.Bool().Draw(t, "unprivileged")}
	if !try.Unprivileged {
		try.Source = rapid.SampledFrom([]string{"", "192.0.2.1", "192.0.2.2"}).Draw(t, "source")
	}
	return try
}

// reopened is the lockout after a trip through storage.
func reopened(t *rapid.T, l enforce.Lockout) (stored enforce.Lockout) {
	encoded, err := json.Marshal(l)
	if err == nil {
		err = json.Unmarshal(encoded, &stored)
	}
	if err != nil {
		t.Fatal(err)
	}
	return stored
}

func TestLockoutHoldsUnderAnyRunOfTries(t *testing.T) {
	checkSeeded(t, func(t *rapid.T) {
		rules := resolveAny(t, append(drawStandards(t), "bgsu"), drawAccount(t))
		var lockout enforce.Lockout
		now := noon
		for range rapid.IntRange(1, 80).Draw(t, "tries") {
			now = now.Add(rapid.SampledFrom([]time.Duration{0, time.Second, 10 * time.Minute}).Draw(t, "wait"))
			try := drawAttempt(t)
			before, localBefore := *rules.TallyFor(&lockout, try.Source), *rules.TallyFor(&lockout, "")

			opposite, oppositeLockout := try, reopened(t, lockout)
			opposite.Right = !try.Right
			oppositeOutcome := rules.Attempt(&oppositeLockout, opposite, now)
			outcome := rules.Attempt(&lockout, try, now)
			after := *rules.TallyFor(&lockout, try.Source)

			switch {
			case outcome.Allowed != (try.Right && !before.Locked(now)):
				t.Fatalf("%+v under %+v gave %+v", try, before, outcome)
			case before.Locked(now) && (outcome.Message != oppositeOutcome.Message || !after.Until.Equal(before.Until)):
				t.Fatalf("a lock depends on what was typed: %+v, %+v", outcome, oppositeOutcome)
			case after.Failures >= rules.LockAfter.Value && !rules.LockWindow.InForce() && !after.Locked(now):
				t.Fatalf("%d failures and no lock", after.Failures)
			case try.Unprivileged && before.LockedAt.IsZero() && after.Failures < before.Failures-before.Unprivileged:
				t.Fatalf("an unprivileged caller cleared others' failures: %+v, then %+v", before, after)
			case rules.Has(enforce.Privileged) && try.Source != "" && rules.TallyFor(&lockout, "").Failures > localBefore.Failures:
				t.Fatal("an outsider raised an administrator's local count")
			}
			lockout = reopened(t, lockout)
		}
	})
}

func TestTighteningNeverShutsAnAccountOutAtOnce(t *testing.T) {
	checkSeeded(t, func(t *rapid.T) {
		account := drawAccount(t)
		before, after := resolveAny(t, drawStandards(t), account), resolveAny(t, drawStandards(t), account)
		standing := enforce.Standing{HasPassword: true, Person: true}
		record := before.NewRecord(noon)
		record.Password = before.NewPassword(enforce.Chosen, noon)
		now := noon.AddDate(0, 0, rapid.IntRange(0, 2000).Draw(t, "days"))
		expired := func(r *enforce.Rules) bool { return r.PasswordDeadline(&record.Password, standing).Passed(now) }
		shut := func(r *enforce.Rules) bool { return r.AccountDeadline(&record, standing).Passed(now) }

		wasExpired, wasShut := expired(before), shut(before)
		after.Settle(&record, standing, now)
		if expired(after) && !wasExpired || shut(after) && !wasShut {
			t.Fatalf("the new rules act at once on %+v", record)
		}
	})
}

func TestSessionsEndAfter12HoursOr30IdleMinutes(t *testing.T) {
	policy := mustParse(t, "")
	for name, c := range map[string]struct {
		class     enforce.Class
		lastInput time.Time
		due       time.Time
		rule      string
	}{
		"no terminal": {enforce.HighRisk, time.Time{}, noon.Add(12 * time.Hour), "session_max"},
		"busy":        {enforce.ModerateRisk, noon.Add(11*time.Hour + 31*time.Minute), noon.Add(12 * time.Hour), "session_max"},
		"idle":        {enforce.ModerateRisk, noon.Add(time.Hour), noon.Add(90 * time.Minute), "session_idle"},
		"no class":    {enforce.Shared, noon, time.Time{}, ""},
	} {
		got := mustResolve(t, policy, enforce.Account{Name: "alice", Assigned: []enforce.Class{c.class}}).SessionDeadline(noon, c.lastInput)
		if !got.Due.Equal(c.due) || got.Rule != c.rule {
			t.Errorf("%s: ends %v by %q, want %v by %q", name, got.Due, got.Rule, c.due, c.rule)
		}
	}
}
