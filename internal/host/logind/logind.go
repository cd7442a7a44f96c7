// Package logind lists and ends login sessions, and reaches their terminals.
package logind

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/godbus/dbus/v5"
)

const (
	busName     = "org.freedesktop.login1"
	managerPath = "/org/freedesktop/login1"
	callTimeout = 5 * time.Second
)

// A Manager connects to logind when it is first needed, and again after a
// loss. It calls the bus itself because go-systemd's login1 drops the errors of
// the calls that end sessions.
type Manager struct {
	mu  sync.Mutex
	bus *dbus.Conn
}

// A Session is one entry of logind's list.
type Session struct {
	ID   string
	UID  uint32
	User string
	Seat string
	Path dbus.ObjectPath
}

// Details are the facts of a session that limits go by.
type Details struct {
	Started time.Time
	// Attended is false for a service manager, a greeter, or what is left after a logout.
	Attended bool
	// Graphical sessions report their own idleness, in IdleSince.
	Graphical bool
	IdleSince time.Time
	Scope     string
	Source    string
}

func (m *Manager) connect() (*dbus.Conn, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.bus == nil || !m.bus.Connected() {
		bus, err := dbus.ConnectSystemBus()
		if err != nil {
			return nil, err
		}
		m.bus = bus
	}
	return m.bus, nil
}

func (m *Manager) call(ctx context.Context, path dbus.ObjectPath, method string, args []any, results ...any) error {
	bus, err := m.connect()
	if err == nil {
		ctx, cancel := context.WithTimeout(ctx, callTimeout)
		defer cancel()
		err = bus.Object(busName, path).CallWithContext(ctx, method, dbus.FlagNoAutoStart, args...).Store(results...)
	}
	if err != nil {
		return fmt.Errorf("logind: %w", err)
	}
	return nil
}

// Sessions lists the sessions. Where logind doesn't run there are none.
func (m *Manager) Sessions(ctx context.Context) (sessions []Session, err error) {
	err = m.call(ctx, managerPath, busName+".Manager.ListSessions", nil, &sessions)
	if errors.Is(err, syscall.ENOENT) || isBusError(err, "NameHasNoOwner", "ServiceUnknown") {
		return nil, nil
	}
	return sessions, err
}

func isBusError(err error, names ...string) bool {
	cause, fromBus := errors.AsType[dbus.Error](err)
	return fromBus && slices.Contains(names, cause.Name[strings.LastIndex(cause.Name, ".")+1:])
}

// Details describes a session. One that has just gone is not Attended.
func (m *Manager) Details(ctx context.Context, session Session) (Details, error) {
	var all map[string]dbus.Variant
	err := m.call(ctx, session.Path, "org.freedesktop.DBus.Properties.GetAll", []any{busName + ".Session"}, &all)
	if isBusError(err, "UnknownObject") {
		return Details{}, nil
	}
	kind := property[string](all, "Type")
	details := Details{
		Started:   microseconds(property[uint64](all, "Timestamp")),
		Attended:  strings.HasPrefix(property[string](all, "Class"), "user") && property[string](all, "State") != "closing",
		Graphical: kind == "x11" || kind == "wayland" || kind == "mir",
		Scope:     property[string](all, "Scope"),
		Source:    property[string](all, "RemoteHost"),
	}
	if property[bool](all, "IdleHint") {
		details.IdleSince = microseconds(property[uint64](all, "IdleSinceHint"))
	}
	return details, err
}

func property[T any](all map[string]dbus.Variant, name string) T {
	value, _ := all[name].Value().(T)
	return value
}

func microseconds(since1970 uint64) time.Time {
	if since1970 == 0 {
		return time.Time{}
	}
	return time.UnixMicro(int64(since1970)) //nolint:gosec // good for 290,000 years
}

// End hangs up a session.
func (m *Manager) End(ctx context.Context, session Session) error {
	return m.call(ctx, managerPath, busName+".Manager.TerminateSession", []any{session.ID})
}

// EndUser kills all that logind runs for a user, with no time to react, and
// says how many sessions that was.
func (m *Manager) EndUser(ctx context.Context, uid uint32) (int, error) {
	sessions, err := m.Sessions(ctx)
	if err != nil {
		return 0, err
	}
	ended := 0
	for _, session := range sessions {
		if session.UID == uid {
			if details, err := m.Details(ctx, session); err != nil || details.Attended {
				ended++
			}
		}
	}
	killErr := m.call(ctx, managerPath, busName+".Manager.KillUser", []any{uid, int32(syscall.SIGKILL)})
	endErr := m.call(ctx, managerPath, busName+".Manager.TerminateUser", []any{uid})
	// Either call does the job, and the first can leave the second nothing to do.
	if ended > 0 && killErr != nil && endErr != nil {
		return 0, errors.Join(killErr, endErr)
	}
	return ended, nil
}
