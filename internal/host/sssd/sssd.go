// Package sssd finds out whether sssd was able to check a password. PAM tells a
// module nothing of why another one failed, so this asks sssd itself.
package sssd

import (
	"context"
	"crypto/rand"
	"errors"
	"os"
	"syscall"

	"github.com/godbus/dbus/v5"

	"uwpolicy/internal/host/program"
)

const (
	responderSocket = "/var/lib/sss/pipes/pam"
	// accountCache lets NSS know sssd's accounts for some minutes after it stops.
	accountCache = "/var/lib/sss/mc/passwd"
)

// CannotCheck reports whether sssd would refuse the account whatever the
// password: it has stopped, or is offline and has none cached. Nothing that was
// typed goes into the question, so whoever typed can't sway the answer. In doubt
// it says no.
func CannotCheck(ctx context.Context, account string) bool {
	// A password change asks for the old password first. With none it fails
	// before it reaches the directory, and in a way of its own if that is down.
	change, err := ask(ctx, commandPrepareChange, account, "")
	switch {
	case errors.Is(err, syscall.ENOENT) || errors.Is(err, syscall.ECONNREFUSED):
		return isCached(ctx, account)
	case err != nil:
		return false
	// From sssd 2.10 on, Kerberos denies root the question, and a site can turn changes off.
	case change.offline, (change.status == pamPermDenied || change.status == pamSystemErr) && isOffline(ctx, change.domain):
		// A cached password would call this one wrong.
		login, err := ask(ctx, commandAuthenticate, account, rand.Text())
		return err == nil && (login.status == pamAuthinfoUnavail || login.status == pamPermDenied)
	default:
		return false
	}
}

// isCached tells sssd's accounts from those of other directories, on a host
// where it is installed but unused.
func isCached(ctx context.Context, account string) bool {
	if _, err := os.Stat(accountCache); err != nil {
		return false
	}
	_, err := program.Run(ctx, "getent", "--service=sss", "passwd", "--", account)
	return err == nil
}

// isOffline asks InfoPipe, which not every host has installed.
func isOffline(ctx context.Context, domain string) bool {
	const infoPipe = "org.freedesktop.sssd.infopipe"
	bus, err := dbus.ConnectSystemBus(dbus.WithContext(ctx))
	if err != nil {
		return false
	}
	defer func() { _ = bus.Close() }()
	var path dbus.ObjectPath
	if bus.Object(infoPipe, "/org/freedesktop/sssd/infopipe").CallWithContext(ctx, infoPipe+".FindDomainByName", 0, domain).Store(&path) != nil {
		return false
	}
	var online bool
	return bus.Object(infoPipe, path).CallWithContext(ctx, infoPipe+".Domains.Domain.IsOnline", 0).Store(&online) == nil && !online
}
