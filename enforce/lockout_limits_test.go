package enforce_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"uwpolicy/enforce"
)

const threeInAQuarterHour = "[rules]\nlock_after = 3\nlock_window = \"15m\"\nlock_for = \"1h\""

func TestLockWindowSlidesAsFailIntervalDoes(t *testing.T) {
	rules := mustResolve(t, mustParse(t, "standards = []\n"+threeInAQuarterHour), enforce.Account{Name: "alice"})
	checkSeeded(t, func(t *rapid.T) {
		var lockout enforce.Lockout
		var failures []time.Time
		for now, locked := noon, false; !locked && len(failures) < 50; lockout = reopened(t, lockout) {
			now = now.Add(time.Duration(rapid.IntRange(0, 16).Draw(t, "minutes")) * time.Minute)
			failures = append(failures, now)
			locked = rules.Attempt(&lockout, enforce.Attempt{Source: enforce.UnknownSource}, now).NewlyLocked
			inWindow := len(slices.DeleteFunc(slices.Clone(failures), func(at time.Time) bool { return now.Sub(at) >= 15*time.Minute }))
			if locked != (inWindow >= 3) || lockout.Main.Failures != inWindow {
				t.Fatalf("%d failures in the window gave %+v", inWindow, lockout.Main)
			}
		}
	})
}

func TestASitesWindowDoesNotLoosenAStandard(t *testing.T) {
	rules := mustResolve(t, mustParse(t, threeInAQuarterHour), enforce.Account{Name: "alice"})
	var lockout enforce.Lockout
	for n := 1; n <= 14; n++ {
		outcome := rules.Attempt(&lockout, enforce.Attempt{}, noon.Add(time.Duration(n)*time.Hour))
		if outcome.NewlyLocked != (n == 14) || n == 14 && !strings.Contains(outcome.LockedBy.String(), "UW System") {
			t.Errorf("failure %d gave %+v", n, outcome)
		}
	}
}

func TestEachUnprivilegedReporterClearsOnlyItsOwnFailures(t *testing.T) {
	rules := mustResolve(t, mustParse(t, `standards = ["nist-800-63b"]`), enforce.Account{Name: "alice"})
	reporters := []enforce.Attempt{{}, {Unprivileged: true}, {Checker: "www-data"}, {Checker: "postgres"}}
	checkSeeded(t, func(t *rapid.T) {
		var lockout enforce.Lockout
		var reported [4]int
		for range 60 {
			who := rapid.IntRange(0, 3).Draw(t, "reporter")
			try := reporters[who]
			try.Right = who > 0 && rapid.Bool().Draw(t, "right")
			rules.Attempt(&lockout, try, noon)
			if reported[who]++; try.Right {
				reported[who] = 0
			}
			if lockout = reopened(t, lockout); lockout.Main.Failures != reported[0]+reported[1]+reported[2]+reported[3] {
				t.Fatalf("%d failures for %v", lockout.Main.Failures, reported)
			}
		}
	})
}

func TestServicesAreReadAsPAMNamesThem(t *testing.T) {
	services := mustParse(t, "[services]\nlocal = \"GreetD\"\nwithout_code = [\" /etc/pam.d/dovecot\"]\ncheckers = [\"postgres\"]").Site.Services
	if got := slices.Concat(services.Local, services.WithoutCode, services.Checkers); !slices.Equal(got, []string{"greetd", "dovecot", "postgres"}) {
		t.Errorf("got %q", got)
	}
	for _, line := range []string{`local = "a, b"`, `local = ["*"]`, `local = ["a\nb"]`, `checkers = ["@users"]`, `remote = []`} {
		if _, err := enforce.ParsePolicy([]byte("[services]\n"+line), nil); err == nil || !strings.Contains(err.Error(), "line 2") {
			t.Errorf("%s gave %v", line, err)
		}
	}
}
