//go:build host && bench

// Package scalebench times the commands on a host with very many accounts: make bench-scale.
package scalebench

import (
	"flag"
	"fmt"
	"strings"
	"testing"
	"time"

	"uwpolicy/test/testhost"
)

var rows = flag.Int("rows", 100_000, "accounts in the larger roster")

// addAccounts gives every account a class and an end date, which is the most
// that a roster can make the daemon write: a record, a shadow entry and a marker.
func addAccounts(h *testhost.Host, n int) {
	var passwd, shadow, roster strings.Builder
	roster.WriteString("Name;Account;Classes;End date\r\n")
	for i := range n {
		fmt.Fprintf(&passwd, "u%d:x:%d:100:User %d:/home/u%d:/bin/sh\n", i, 100_000+i, i, i)
		fmt.Fprintf(&shadow, "u%d:*:20000:0:99999:7:::\n", i)
		fmt.Fprintf(&roster, "User %d;u%d;High Risk;25/03/2061\r\n", i, i)
	}
	h.Input(shadow.String()).Must("cat >>/etc/shadow")
	h.Input(passwd.String()).Must("cat >>/etc/passwd")
	h.WriteFile("/root/roster.csv", roster.String(), 0o600)
	h.Must("systemctl restart uwpolicy")
}

type use struct{ ticks, peakKB int }

func daemonUse(t *testing.T, h *testhost.Host) (u use) {
	text := h.Must(`cd "/proc/$(systemctl show --property MainPID --value uwpolicy)"
		awk '{ print $14 + $15 }' stat; awk '/^VmHWM/ { print $2 }' status`)
	if _, err := fmt.Sscan(text, &u.ticks, &u.peakKB); err != nil {
		t.Fatal(err)
	}
	return u
}

// idleDaemon waits until the daemon has taken in what came before.
func idleDaemon(t *testing.T, h *testhost.Host) use {
	last := use{ticks: -100}
	for {
		time.Sleep(2 * time.Second)
		now := daemonUse(t, h)
		if now.ticks-last.ticks < 2 {
			return now
		}
		last = now
	}
}
