package enforce

import (
	"math"
	"net"
	"path"
	"strings"
	"time"
	"unicode"

	"uwpolicy/enforce/pamservice"
)

// Site holds the settings of a policy that are for the daemon, not for a verdict.
type Site struct {
	Notice       string   // notice: the acceptable-use text
	Holidays     []string // holidays, as time.DateOnly; Rules.Calendar knows them
	SiteWords    []string // site_words; Rules.Check knows them
	CheckAtLogin bool     // check_at_login

	AuditKeep      time.Duration // [audit] keep; may be Forever
	AuditMaxEvents int           // [audit] max_events

	HookCommand []string // [hooks] command: an absolute path and its arguments, or empty
	HookEvents  []string // [hooks] events, in lower case

	MetricsListen string // [metrics] listen: host:port, or "" for no metrics

	Services pamservice.Settings // [services]

	// FleetWaivesCode is [fleet] code_outage = "password": a password is enough while no hub can check a code.
	FleetWaivesCode bool

	fleet members
}

// InFleet reports whether [fleet] accounts includes the account.
func (s *Site) InFleet(a Account) bool { return s.fleet.include(a.Name, a.Groups) }

func (s *Site) fields() fields {
	return fields{
		"notice":         func(n node) { s.Notice = n.text() },
		"site_words":     func(n node) { s.SiteWords = n.texts() },
		"check_at_login": func(n node) { s.CheckAtLogin = n.boolean() },
		"holidays": func(n node) {
			for _, item := range n.items() {
				s.Holidays = append(s.Holidays, item.date())
			}
		},
		"audit": func(n node) {
			n.read(fields{"keep": s.readAuditKeep, "max_events": func(n node) { s.AuditMaxEvents = n.number(1, math.MaxInt32) }})
		},
		"hooks":   func(n node) { n.read(fields{"command": s.readHookCommand, "events": s.readHookEvents}) },
		"metrics": func(n node) { n.read(fields{"listen": s.readMetricsListen}) },
		"services": func(n node) {
			n.read(fields{
				"local":        func(n node) { s.Services.Local = readServiceNames(n) },
				"without_code": func(n node) { s.Services.WithoutCode = readServiceNames(n) },
				"checkers":     s.readCheckers,
			})
		},
		"fleet": func(n node) {
			n.read(fields{
				"accounts":    func(n node) { s.fleet = readMembers(n) },
				"code_outage": func(n node) { s.FleetWaivesCode = oneOf(n, "code_outage setting", "refuse", "password") == "password" },
			})
		},
	}
}

func (s *Site) readAuditKeep(n node) {
	if s.AuditKeep = n.duration(); s.AuditKeep == 0 {
		n.want("longer than zero")
	}
}

func (s *Site) readHookCommand(n node) {
	for _, item := range n.items() {
		item.text() // Checks the type; an argument keeps its spaces.
		s.HookCommand = append(s.HookCommand, valueOf[string](item.value))
	}
	if len(s.HookCommand) > 0 && !path.IsAbs(s.HookCommand[0]) {
		n.fail(`command must start with an absolute path, as in ["/usr/local/bin/remind", "--mail"]`)
	}
}

func (s *Site) readHookEvents(n node) {
	for _, item := range n.items() {
		if item.text() != "" {
			s.HookEvents = append(s.HookEvents, item.word())
		}
	}
}

func (s *Site) readMetricsListen(n node) {
	s.MetricsListen = n.text()
	if _, _, err := net.SplitHostPort(s.MetricsListen); err != nil && s.MetricsListen != "" {
		n.want(`an address and port, such as "127.0.0.1:9477"`)
	}
}

// readServiceNames reads names as PAM does: in lower case, and without a folder.
func readServiceNames(n node) (names []string) {
	for _, item := range n.items() {
		name := strings.TrimPrefix(strings.ToLower(item.text()), "/etc/pam.d/")
		if strings.ContainsAny(name, "/,*?[") || strings.ContainsFunc(name, isSpaceOrControl) || len(name) > longestServiceName {
			item.want(`a list of the names of files in /etc/pam.d, such as ["dovecot", "smtp"]`)
		}
		if name != "" {
			names = append(names, name)
		}
	}
	return names
}

const longestServiceName = 255

func isSpaceOrControl(r rune) bool { return unicode.IsSpace(r) || unicode.IsControl(r) }

func (s *Site) readCheckers(n node) {
	for _, item := range n.items() {
		if name := item.text(); strings.HasPrefix(name, "@") || strings.ContainsAny(name, ",*?[") {
			item.want(`a list of account names, with no groups or patterns, such as ["postgres"]`)
		}
	}
	s.Services.Checkers = n.texts()
}
