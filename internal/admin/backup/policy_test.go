package backup

import (
	"os"
	"path/filepath"
	"testing"

	"uwpolicy/internal/state/inforce"
)

func TestARestoreLoosensNeitherModeNorMFA(t *testing.T) {
	for _, c := range []struct{ saved, present, keptFor string }{
		{"mode = 'audit'", "", `mode = "audit"`},
		{"", "mfa = 'totp'", `mfa = "report"`},
		{"mfa = 'external'", "mfa = 'totp'", `mfa = "external"`},
		{"mfa = 'external'", "", `mfa = "external"`},
		{"", "mode = 'audit'", ""},
		{"mfa = 'totp'", "mfa = 'external'", ""},
		{"mode = 'audit'\nnotice = 'Old'", "mode = 'audit'", ""},
	} {
		w := newWorld(t)
		w.write(w.Policy, c.saved)
		w.save(CreateOptions{})
		w.write(w.Policy, c.present)
		policy, notice := c.saved, "replaces it"
		if c.keptFor != "" {
			policy, notice = c.present, "The present policy stays, because the backup's would set "+c.keptFor
		}
		dryRun, err := w.Restore(t.Context(), RestoreOptions{File: w.file, DryRun: true})
		w.check(err)
		restored := w.restore()
		if w.read(w.Policy) != policy || !told(dryRun, notice) || !told(restored, notice) {
			t.Errorf("%q over %q gave %q, with the notices %v and %v", c.saved, c.present, w.read(w.Policy), dryRun.Notices, restored.Notices)
		}
		if c.keptFor != "" && w.read(filepath.Join(restored.SetAside, unusedFolder, policyEntry)) != c.saved {
			t.Errorf("%q was not set aside", c.saved)
		}
	}
}

func TestARebuiltHostTakesALooserPolicy(t *testing.T) {
	const audit = "mode = 'audit'"
	lost, rebuilt := newWorld(t), newWorld(t)
	lost.write(lost.Policy, audit)
	lost.save(CreateOptions{})
	rebuilt.write(rebuilt.Policy, "")
	rebuilt.file = lost.file
	if restored := rebuilt.restore(); rebuilt.read(rebuilt.Policy) != audit || !told(restored, "looser") {
		t.Errorf("the policy is %q, and the notices are %v", rebuilt.read(rebuilt.Policy), restored.Notices)
	}
}

func TestThePolicyToKeepIsTheOneInForce(t *testing.T) {
	const audit = "mode = 'audit'"
	w := newWorld(t)
	w.write(w.Policy, audit)
	w.save(CreateOptions{})
	w.check(os.Remove(w.Policy))
	if w.restore(); w.read(w.Policy) != audit {
		t.Error("a host with no policy did not get the backup's")
	}
	w.write(w.Policy, "")
	_, err := inforce.Open(w.Policy, w.Standards, w.State)
	w.check(err)
	w.write(w.Policy, "standards = [")
	if w.restore(); w.read(w.Policy) == audit {
		t.Error("the last good policy was loosened")
	}
}
