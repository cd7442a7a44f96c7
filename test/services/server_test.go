//go:build host

// Package services checks that Debian's own servers keep working under the
// policy, and that none gets round it. `make test-services` runs them all.
package services

import (
	"flag"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"testing"

	"uwpolicy/test/internal/load"
	"uwpolicy/test/testhost"
)

var all = flag.Bool("all", false, "test every service, and not only the quick ones")

const (
	password     = "gravel onion tuba mist"
	nextPassword = "walnut-ferry-cobalt-hymn" // Samba can't pass a space on to passwd
	lockAfter    = 3
)

func policy(withoutCode ...string) string {
	quoted := ""
	for _, name := range withoutCode {
		quoted += strconv.Quote(name) + ", "
	}
	return `standards = []
		mfa = "totp"
		[rules]
		lock_after = 3
		lock_for = "1h"
		min_length = 12
		min_age = "1d"
		# Every password is older, so every login comes with a warning, which no server may choke on.
		max_age = "365d"
		[services]
		checkers = ["postgres"]
		without_code = [` + quoted + "]\n"
}

// boot starts a host that runs the services, without the package.
func boot(t *testing.T, services []service, furtherSetup ...string) *testhost.Host {
	packages := []string{"curl"}
	for _, s := range services {
		packages = append(packages, strings.Fields(s.packages)...)
	}
	h := testhost.Start(t, testhost.Packages(packages...), testhost.WithoutPackage(), testhost.NoFailureDelay(), testhost.NotBooted())
	// Starting a service manager for each user would take most of the time.
	h.Must("systemctl mask user@.service")
	for _, s := range services {
		h.Must(s.setup)
	}
	h.Must(strings.Join(furtherSetup, "\n"))
	h.SetPassword("root", password)
	h.Reboot()
	return h
}

// A server is a service on a running host.
type server struct {
	*testhost.Host
	service
	t *testing.T
}

// each runs one phase for the services side by side, and returns when all have ended.
func each(t *testing.T, h *testhost.Host, services []service, phase string, test func(server)) {
	t.Run(phase, func(t *testing.T) {
		load.Together(len(services), func(i int) {
			t.Run(services[i].name, func(t *testing.T) { test(server{h.For(t), services[i], t}) })
		})
	})
}

// roles are the accounts that each service has. Every case takes its own, so
// that no server's cache of passwords hides a verdict.
var roles = []string{"bare", "right", "guessed", "disabled", "expired", "enrolled", "spared", "outage"}

func (s service) account(role string) string { return s.name + "-" + role }

// addAccounts makes them all administrators, whose local failures are counted apart.
func addAccounts(h *testhost.Host, services []service) {
	for _, s := range services {
		for _, role := range roles {
			h.Must(`useradd --create-home --shell /bin/sh --groups sudo --password "$(getent shadow root | cut -d: -f2)" --no-user-group "$1"
				chage --lastday 2000-01-01 "$1"
				`+s.admit, s.account(role), password)
		}
	}
}

func (s server) try(account, typed string, code ...string) testhost.Result {
	if s.local {
		terminal := s.As(account).Terminal(s.login)
		for _, answer := range slices.Concat([]string{typed}, code) {
			terminal.Expect(`(Password|code): $`)
			// polkit's agent throws away what is typed before it has turned the echo off.
			s.Must(`until stty --file "$1" --all | grep -q -e '-echo '; do sleep 0.02; done`, terminal.Device)
			terminal.Send(answer)
		}
		return terminal.Wait()
	}
	return s.Run(s.login, account, typed, strings.Join(code, ""))
}

func (s server) events(event, account string) int {
	count, err := strconv.Atoi(load.Query(s.Host, "SELECT count(*) FROM events WHERE event = '"+event+"' AND account = '"+account+"'"))
	if err != nil {
		s.t.Fatal(err)
	}
	return count
}

func (s server) wantEvents(want int, event, account string) {
	s.t.Helper()
	if got := s.events(event, account); got != want {
		s.t.Errorf("%s has %d %s events, not %d", account, got, event, want)
	}
}

// enrol returns a function that gives the account's current code.
func (s server) enrol(account string) (code func() string) {
	var enrolled struct{ URI string }
	s.Run(`uwpolicy mfa enroll --json "$1"`, account).WantSuccess().JSON(&enrolled)
	uri, err := url.Parse(enrolled.URI)
	if err != nil {
		s.t.Fatal(err)
	}
	return func() string { return s.Must(`oathtool --totp --base32 "$1"`, uri.Query().Get("secret")) }
}
