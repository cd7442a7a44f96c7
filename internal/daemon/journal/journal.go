// Package journal sends the audit trail and the daemon's own messages to the
// systemd journal, with stable fields.
package journal

import (
	"context"
	"fmt"
	"log/slog"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"

	sd "github.com/coreos/go-systemd/v22/journal"

	"uwpolicy/internal/base/printable"
	"uwpolicy/internal/state/store"
)

const (
	identifier = "uwpolicy"
	backlog    = 4096
)

// A Sink sends events without holding up a login. When the journal is too
// slow it drops them; the database has them all.
type Sink struct {
	queue   chan store.Event
	dropped atomic.Int64
}

// NewSink starts a sink.
func NewSink() *Sink {
	s := &Sink{queue: make(chan store.Event, backlog)}
	go func() {
		for event := range s.queue {
			send(event)
			if len(s.queue) == 0 && s.dropped.Load() > 0 {
				slog.Warn("events were left out of the journal; see `uwpolicy audit`", "count", s.dropped.Swap(0))
			}
		}
	}()
	return s
}

// Send queues the events.
func (s *Sink) Send(events []store.Event) {
	for _, event := range events {
		select {
		case s.queue <- event:
		default:
			s.dropped.Add(1)
		}
	}
}

func send(event store.Event) {
	fields := map[string]string{"SYSLOG_IDENTIFIER": identifier, "SYSLOG_FACILITY": "10", "UWPOLICY_EVENT": event.Event}
	message := event.Event
	add := func(name, value string) {
		if value != "" {
			fields["UWPOLICY_"+strings.ToUpper(name)] = printable.Line(value)
			message += " " + name + "=" + strconv.Quote(value)
		}
	}
	// The source comes first, so that no other field's text can pose as it.
	add("source", event.Source)
	add("account", event.Account)
	add("actor", event.Actor)
	add("service", event.Service)
	add("tty", event.TTY)
	add("rules", strings.Join(event.Rules, ","))
	add("clause", event.Clause)
	add("detail", event.Detail)
	if event.AuditMode {
		add("audit_mode", "true")
	}
	_ = sd.Send(message, sd.PriNotice, fields)
}

// Handler returns a log handler for the journal.
func Handler() slog.Handler { return handler{} }

type handler struct{ attributes []slog.Attr }

func (handler) Enabled(_ context.Context, level slog.Level) bool { return level >= slog.LevelInfo }

func (h handler) WithAttrs(more []slog.Attr) slog.Handler {
	return handler{slices.Concat(h.attributes, more)}
}

func (h handler) WithGroup(string) slog.Handler { return h }

func (h handler) Handle(_ context.Context, record slog.Record) error {
	fields := map[string]string{"SYSLOG_IDENTIFIER": identifier}
	message := record.Message
	record.AddAttrs(h.attributes...)
	record.Attrs(func(attribute slog.Attr) bool {
		value := printable.Line(attribute.Value.String())
		fields["UWPOLICY_"+strings.ToUpper(attribute.Key)] = value
		message += fmt.Sprintf("; %s: %s", attribute.Key, value)
		return true
	})
	priority := sd.PriInfo
	if record.Level >= slog.LevelError {
		priority = sd.PriErr
	} else if record.Level >= slog.LevelWarn {
		priority = sd.PriWarning
	}
	return sd.Send(message, priority, fields)
}
