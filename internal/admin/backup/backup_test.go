package backup

import (
	"bytes"
	"context"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"uwpolicy/enforce"
	"uwpolicy/internal/state/inforce"
	"uwpolicy/internal/state/ledger"
	"uwpolicy/internal/state/store"
)

func wantError(t *testing.T, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		t.Errorf("got the error %v, want %q", err, text)
	}
}

func TestABackupMovesToAnotherHostAndWhatWasThereIsSetAside(t *testing.T) {
	from, to := newWorld(t), newWorld(t)
	from.edit("alice", func(a *store.Dossier) { a.Owner = "bob" })
	from.save(CreateOptions{})
	to.file = from.file
	to.write(to.Policy, "mode = 'audit'\n")
	to.check(os.RemoveAll(to.Standards))
	oldKey := to.read(to.path(ledger.KeyFile))

	aside := to.restore().SetAside
	if to.account("alice").Owner != "bob" || to.read(to.path(ledger.KeyFile)) != from.read(from.path(ledger.KeyFile)) ||
		to.read(to.Policy) != from.read(from.Policy) || !strings.Contains(to.read(filepath.Join(to.Standards, "lab.toml")), "20") {
		t.Error("the state did not come across")
	}
	if to.read(filepath.Join(aside, ledger.KeyFile)) != oldKey || to.read(filepath.Join(aside, policyEntry)) != "mode = 'audit'\n" {
		t.Error("the earlier state is not in", aside)
	}
}

func TestARestoreUndoesFactsButOpensNothing(t *testing.T) {
	w, ends := newWorld(t), time.Now().AddDate(1, 0, 0).Truncate(time.Second)
	w.edit("alice", func(a *store.Dossier) { a.Owner, a.SecondFactor = "bob", []byte("lost phone") })
	w.edit("reused", func(a *store.Dossier) { a.SecondFactor = []byte("the first owner's") })
	w.log(store.EventAttested, "alice")
	w.save(CreateOptions{})
	w.edit("alice", func(a *store.Dossier) {
		a.Owner, a.SecondFactor, a.Record.Disabled = "mistake", []byte("new phone"), &enforce.Disablement{Reason: enforce.ByDeparture}
	})
	w.edit("newcomer", func(a *store.Dossier) { a.Record.Ends, a.SecondFactor = ends, []byte("own phone") })
	w.edit("reused", func(a *store.Dossier) { a.SecondFactor, a.Record.FirstSeen = nil, time.Now() })
	w.log(store.EventAccountDeleted, "reused")

	notices := w.restore().Notices
	if a := w.account("alice"); a.Owner != "bob" || string(a.SecondFactor) != "new phone" || a.Record.Disabled == nil || a.Record.OpenUntil.IsZero() {
		t.Errorf("alice is %+v", a)
	}
	if a := w.account("newcomer"); !a.Record.Ends.Equal(ends) || a.SecondFactor == nil || w.account("reused").SecondFactor != nil {
		t.Errorf("the newcomer is %+v, and the reused name %+v", a, w.account("reused"))
	}
	if len(notices) != 2 || !strings.Contains(notices[0].Message, "stays disabled") || !strings.Contains(notices[1].Message, "end date") {
		t.Errorf("the notices are %+v", notices)
	}
	w.update(func(ctx context.Context, tx store.Queries) error {
		events, err := tx.Events(ctx, store.EventFilter{}, 0, 99, 99)
		if len(events) != 2 {
			t.Errorf("the trail is %+v", events)
		}
		return err
	})
}

func TestARestoreBringsBackNoNameThatWasDeletedOrRenamed(t *testing.T) {
	w := newWorld(t)
	w.edit("jsmith", func(a *store.Dossier) { a.UID = 1001 })
	w.edit("maiden", func(a *store.Dossier) { a.UID = 1002 })
	w.edit("svc", func(a *store.Dossier) {
		a.UID, a.Owner, a.KnownBy = 1003, "jsmith", []string{"bob", "jsmith", "maiden"}
	})
	w.save(CreateOptions{})
	w.log(store.EventAccountDeleted, "jsmith")
	w.update(func(ctx context.Context, tx store.Queries) error { return tx.DeleteAccount(ctx, "maiden") })
	w.edit("married", func(a *store.Dossier) { a.UID = 1002 })
	w.edit("svc", func(a *store.Dossier) { a.Owner, a.KnownBy = "", []string{"married"} })

	w.restore()
	if a := w.account("svc"); a.Owner != "" || strings.Join(a.KnownBy, " ") != "bob married" {
		t.Errorf("the owner is %q, and it is known by %q", a.Owner, a.KnownBy)
	}
	if w.account("maiden") != nil || w.account("married") == nil {
		t.Error("the renamed account is not under its new name alone")
	}
}

func TestABadArchiveTouchesNothing(t *testing.T) {
	w := newWorld(t)
	w.save(CreateOptions{})
	good := w.read(w.file)
	c := contents{Host: w.Host}
	w.check(c.gather(t.Context(), filepath.Join(t.TempDir(), "copy"), true))
	with := func(name, content string) string {
		entries := slices.Clone(c.entries)
		if at := slices.IndexFunc(entries, func(e entry) bool { return e.name == name }); at >= 0 {
			entries[at] = entry{name: name, content: []byte(content)}
		} else {
			entries = append(entries, entry{name: name, content: []byte(content)})
		}
		var archive bytes.Buffer
		w.check(writeArchive(t.Context(), &archive, "", entries))
		return archive.String()
	}
	before, last := w.files(), len(good)-5
	for _, bad := range []struct{ archive, want string }{
		{"", "not a backup"},
		{"account,classes\n", "not a backup"},
		{good[:len(good)/2], "cut short"},
		{good[:last] + string([]byte{good[last] ^ 1}) + good[last+1:], "checksum"},
		{with(manifestEntry, `{"version": 2}`), "newer version"},
		{with("../outside", "x"), "which no backup does"},
		{with("standards/../../outside.toml", "x"), "which no backup does"},
		{with(ledger.DatabaseFile, strings.Repeat("x", 8192)), "its database"},
		{with(ledger.DatabaseFile, ""), "not the one that its manifest describes"},
		{with(ledger.KeyFile, "x"), "its host key"},
		{with(policyEntry, "standrds = []"), "standrds"},
		{with("blocklists/leak.list", "x"), "leak"},
	} {
		w.write(w.file, bad.archive)
		_, err := w.Restore(t.Context(), RestoreOptions{File: w.file})
		wantError(t, err, bad.want)
	}
	if w.pauses > 0 || !maps.Equal(before, w.files()) {
		t.Error("the host was touched")
	}
}

func TestWithoutItsKeyABackupNeedsTheOldOneOrANewOne(t *testing.T) {
	w := newWorld(t)
	w.edit("alice", func(a *store.Dossier) { a.Owner, a.SecondFactor, a.Personal = "bob", []byte("x"), []byte("y") })
	w.save(CreateOptions{WithoutKey: true})
	w.restore()
	w.check(os.Remove(w.path(ledger.KeyFile)))
	_, err := w.Restore(t.Context(), RestoreOptions{File: w.file})
	wantError(t, err, "--new-key")
	_, err = w.Restore(t.Context(), RestoreOptions{File: w.file, NewKey: true})
	w.check(err)
	if a := w.account("alice"); a.Owner != "bob" || a.SecondFactor != nil || a.Personal != nil {
		t.Errorf("alice is %+v", a)
	}
	w.save(CreateOptions{})
}

func TestOnlyThePassphraseOpensAnEncryptedBackup(t *testing.T) {
	w := newWorld(t)
	w.save(CreateOptions{Passphrase: "right"})
	try := func(passphrase string) error {
		_, err := w.Restore(t.Context(), RestoreOptions{File: w.file, DryRun: true, Passphrase: func() (string, error) { return passphrase, nil }})
		return err
	}
	wantError(t, try("wrong"), "passphrase does not open")
	if err := try("right"); err != nil || w.pauses > 0 {
		t.Errorf("a dry run gave %v, and paused the daemon %d times", err, w.pauses)
	}
}

func TestABackupReplacesOnlyABackup(t *testing.T) {
	w := newWorld(t)
	w.save(CreateOptions{})
	w.save(CreateOptions{})
	_, err := w.Create(t.Context(), w.Policy, CreateOptions{})
	wantError(t, err, "is not a backup")
}

func TestABrokenPolicyGivesWayToTheLastGoodOne(t *testing.T) {
	w := newWorld(t)
	_, err := inforce.Open(w.Policy, w.Standards, w.State)
	w.check(err)
	w.write(w.Policy, "standards = [")
	if warnings, err := w.Create(t.Context(), w.file, CreateOptions{}); err != nil || len(warnings) != 1 {
		t.Fatal(warnings, err)
	}
	if w.restore(); w.read(w.Policy) != "standards = ['lab']\n" {
		t.Error(w.read(w.Policy))
	}
}

func TestARestoreThatStopsHalfWayKeepsTheDaemonFromStartingAfresh(t *testing.T) {
	w := newWorld(t)
	w.save(CreateOptions{})
	w.check(os.Remove(w.Policy))
	w.check(os.Mkdir(w.Policy, 0o755))
	_, err := w.Restore(t.Context(), RestoreOptions{File: w.file})
	wantError(t, err, "half-way")
	w.read(w.path(ledger.DamagedFile))
	w.check(os.Remove(w.Policy))
	w.restore()
	if _, err := os.Stat(w.path(ledger.DamagedFile)); err == nil {
		t.Error("the guard outlived the restore")
	}
}

func FuzzUnpack(f *testing.F) {
	var seed bytes.Buffer
	entries := []entry{{name: manifestEntry, content: []byte(`{"version":1}`)}, {name: "standards/a.toml"}}
	if err := writeArchive(f.Context(), &seed, "", entries); err != nil {
		f.Fatal(err)
	}
	f.Add(seed.Bytes())
	f.Fuzz(func(t *testing.T, archive []byte) {
		root := t.TempDir()
		workspace := filepath.Join(root, "workspace")
		if err := os.Mkdir(workspace, 0o700); err != nil {
			t.Fatal(err)
		}
		manifest, err := unpack(t.Context(), bytes.NewReader(archive), func() (string, error) { return "", os.ErrInvalid }, workspace)
		if beside, _ := os.ReadDir(root); len(beside) != 1 || err == nil && manifest.Version != formatVersion {
			t.Fatalf("it made %v, with the manifest %+v", beside, manifest)
		}
	})
}
