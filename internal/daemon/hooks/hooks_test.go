package hooks

import (
	"context"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"uwpolicy/enforce"
	"uwpolicy/internal/state/store"
)

func shell(script string, args ...string) []string {
	return append([]string{"/bin/sh", "-c", script, "-"}, args...)
}

func TestTheCommandGetsTheEventAsTextAndNothingElse(t *testing.T) {
	t.Setenv("NOTIFY_SOCKET", "the daemon's")
	event := &store.Event{Event: "locked", Account: "$(id) `id`\n\x00"}
	output, err := run(t.Context(), shell(`cat; printf '%s\n' "$UWPOLICY_ACCOUNT" "[$NOTIFY_SOCKET]"`), event)
	for _, want := range []string{"\"account\":\"$(id) `id`\\n\\u0000\"", "\n$(id) `id`\\n\\x00\n", "[]"} {
		if err != nil || !strings.Contains(output, want) {
			t.Errorf("the output lacks %q: %s (%v)", want, output, err)
		}
	}
}

func TestAnEndlessCommandIsKilledAndItsOutputBounded(t *testing.T) {
	ctx, cancel := context.WithTimeout(t.Context(), 200*time.Millisecond)
	defer cancel()
	output, err := run(ctx, shell("yes & yes"), &store.Event{})
	if err == nil || !strings.Contains(err.Error(), "out of time") || len(output) > mostOutput {
		t.Errorf("got %d bytes and %v", len(output), err)
	}
}

func TestAFloodIsDroppedAndAReminderGoesFirst(t *testing.T) {
	site := &enforce.Site{HookCommand: shell("true"), HookEvents: []string{store.EventFailure, store.EventPasswordExpiring}}
	runner := New(func() *enforce.Site { return site })
	runner.Send(slices.Repeat([]store.Event{{Event: store.EventFailure}}, attemptBacklog+7))
	runner.Send([]store.Event{{Event: store.EventUnlocked}, {Event: store.EventPasswordExpiring}})
	if first := runner.next(t.Context()); first.Event != store.EventPasswordExpiring || runner.Dropped.Load() != 7 {
		t.Errorf("first came %+v, and %d were dropped", first, runner.Dropped.Load())
	}
}

func TestAFailureDoesNotStopTheQueue(t *testing.T) {
	site := &enforce.Site{HookCommand: shell(`[ "$UWPOLICY_ACCOUNT" = bob ]`), HookEvents: []string{"locked"}}
	runner := New(func() *enforce.Site { return site })
	runner.Send([]store.Event{{Event: "locked", Account: "alice"}, {Event: "locked", Account: "bob"}})
	go runner.Run(t.Context())
	for deadline := time.Now().Add(time.Minute); runner.Succeeded.Load() == 0 && time.Now().Before(deadline); {
		time.Sleep(10 * time.Millisecond)
	}
	if runner.Succeeded.Load() != 1 || runner.Failed.Load() != 1 {
		t.Errorf("%d succeeded and %d failed", runner.Succeeded.Load(), runner.Failed.Load())
	}
}

func TestAProgramThatOthersCanWriteIsNotRun(t *testing.T) {
	path := filepath.Join(t.TempDir(), "hook")
	if err := os.WriteFile(path, []byte("#!/bin/sh\n"), 0o700); err != nil {
		t.Fatal(err)
	}
	if err := os.Chmod(path, 0o777); err != nil {
		t.Fatal(err)
	}
	if _, err := run(t.Context(), []string{path}, &store.Event{}); err == nil || !strings.Contains(err.Error(), "writable") {
		t.Errorf("got %v", err)
	}
}
