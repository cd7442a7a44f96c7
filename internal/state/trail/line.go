// Package trail gives the audit trail its public form, and keeps it within the
// policy's limits.
package trail

import (
	"strconv"
	"strings"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	"uwpolicy/internal/base/printable"
	"uwpolicy/internal/state/store"
	pb "uwpolicy/proto/uwpolicy/v1"
)

// A Line is an event with the keys that audit prints and a hook reads.
type Line struct {
	Time      time.Time `json:"time"`
	Event     string    `json:"event"`
	Account   string    `json:"account"`
	Actor     string    `json:"actor"`
	Source    string    `json:"source"`
	Service   string    `json:"service"`
	TTY       string    `json:"tty"`
	Rules     []string  `json:"rules"`
	Clause    string    `json:"clause"`
	Detail    string    `json:"detail"`
	AuditMode bool      `json:"audit_mode"`
	Host      string    `json:"host,omitempty"`
}

// Message converts a stored event for the API, which carries only UTF-8.
func Message(e store.Event) *pb.Event {
	valid := func(text string) string { return strings.ToValidUTF8(text, "\uFFFD") }
	return &pb.Event{
		Time: timestamppb.New(e.Time), Event: e.Event, Account: valid(e.Account),
		Actor: valid(e.Actor), Source: e.Source, Service: e.Service, Tty: e.TTY,
		Rules: e.Rules, Clause: e.Clause, Detail: valid(e.Detail), AuditMode: e.AuditMode, Host: e.Host,
	}
}

// NewLine gives the event's time in the local zone.
func NewLine(e *pb.Event) Line {
	return Line{
		Time: e.GetTime().AsTime().Local(), Event: e.GetEvent(), Account: e.GetAccount(), Host: e.GetHost(),
		Actor: e.GetActor(), Source: e.GetSource(), Service: e.GetService(), TTY: e.GetTty(),
		Rules: append([]string{}, e.GetRules()...), Clause: e.GetClause(), Detail: e.GetDetail(), AuditMode: e.GetAuditMode(),
	}
}

// Fields visits the fields after the time and the event, by their JSON names.
func (l Line) Fields(visit func(name, value string)) {
	if l.Host != "" {
		visit("host", l.Host)
	}
	visit("account", l.Account)
	visit("actor", l.Actor)
	visit("source", l.Source)
	visit("service", l.Service)
	visit("tty", l.TTY)
	visit("rules", strings.Join(l.Rules, ","))
	visit("clause", l.Clause)
	visit("detail", l.Detail)
	if l.AuditMode {
		visit("audit_mode", "true")
	}
}

// String is one line for people. A value that could pose as another field is quoted.
func (l Line) String() string {
	text := l.Time.Format(time.DateTime) + " " + printable.Line(l.Event)
	l.Fields(func(name, value string) {
		if quoted := strconv.Quote(value); strings.ContainsAny(value, " =") || len(quoted) != len(value)+len(`""`) {
			value = quoted
		}
		if value != "" {
			text += " " + name + "=" + value
		}
	})
	return text
}
