//go:build host && bench

// Package scalebench times the commands on a host with very many accounts:
// make bench-import and make bench-scale.
package scalebench

import (
	"flag"
	"fmt"
	"strings"
	"syscall"
	"testing"
	"time"

	"uwpolicy/internal/testhost"
)

var rows = flag.Int("rows", 100_000, "accounts in the larger roster")

func TestImport(t *testing.T) {
	fmt.Println("rows     run         wall  command CPU   peak  daemon CPU   peak")
	for _, n := range []int{*rows / 10, *rows} {
		h := testhost.Start(t, testhost.RealDisk()).Within(20 * time.Minute)
		addAccounts(h, n)
		for _, run := range []struct{ name, option string }{{"dry", "--dry-run"}, {"first", ""}, {"unchanged", ""}} {
			before := idleDaemon(t, h)
			forgetOwnPeak(t)
			start := time.Now()
			cmd := h.Command(t.Context(), "uwpolicy account import /root/roster.csv "+run.option)
			if output, err := cmd.CombinedOutput(); err != nil {
				t.Fatalf("%v: %s", err, output)
			}
			wall, after := time.Since(start), daemonUse(t, h)
			fmt.Printf("%-8d %-9s %5.1fs %11.1fs %3d MB %10.1fs %3d MB\n", n, run.name, wall.Seconds(),
				(cmd.ProcessState.UserTime() + cmd.ProcessState.SystemTime()).Seconds(),
				cmd.ProcessState.SysUsage().(*syscall.Rusage).Maxrss>>10, float64(after.ticks-before.ticks)/100, after.peakKB>>10)
		}
	}
}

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
