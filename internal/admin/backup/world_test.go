package backup

import (
	"context"
	"io/fs"
	"os"
	"path/filepath"
	"testing"
	"time"

	"uwpolicy/internal/state/ledger"
	"uwpolicy/internal/state/store"
	"uwpolicy/internal/state/vault"
)

var firstSeen = time.Date(2020, 1, 1, 0, 0, 0, 0, time.UTC)

// A world is a host's files, with no daemon.
type world struct {
	Host
	t      testing.TB
	file   string
	pauses int
}

func newWorld(t testing.TB) *world {
	root := t.TempDir()
	w := &world{t: t, file: filepath.Join(t.TempDir(), "saved")}
	w.Host = Host{
		Name: "here", State: filepath.Join(root, "state"), Policy: filepath.Join(root, "policy.toml"), Standards: filepath.Join(root, "standards"),
		Pause: func(change func() error) error { w.pauses++; return change() },
	}
	w.check(os.Mkdir(w.State, 0o711))
	w.check(os.Mkdir(w.Standards, 0o755))
	w.write(w.Policy, "standards = ['lab']\n")
	w.write(filepath.Join(w.Standards, "lab.toml"), "[rules]\nmin_length = 20\n")
	key, err := vault.Create(w.path(ledger.KeyFile))
	w.check(err)
	w.update(func(ctx context.Context, tx store.Queries) error {
		return tx.PutSetting(ctx, ledger.KeySetting, key.ID())
	})
	return w
}

func (w *world) check(err error) {
	w.t.Helper()
	if err != nil {
		w.t.Fatal(err)
	}
}

func (w *world) write(path, content string) { w.check(os.WriteFile(path, []byte(content), 0o644)) }

func (w *world) read(path string) string {
	content, err := os.ReadFile(path)
	w.check(err)
	return string(content)
}

func (w *world) update(write func(context.Context, store.Queries) error) {
	w.t.Helper()
	db, err := store.OpenSQLite(w.t.Context(), w.path(ledger.DatabaseFile))
	w.check(err)
	w.check(db.Update(write))
	w.check(db.Close())
}

func (w *world) account(name string) (account *store.Dossier) {
	w.update(func(ctx context.Context, tx store.Queries) (err error) {
		account, err = tx.Account(ctx, name)
		return err
	})
	return account
}

func (w *world) edit(name string, edit func(*store.Dossier)) {
	account := w.account(name)
	if account == nil {
		account = &store.Dossier{Name: name}
		account.Record.FirstSeen = firstSeen
	}
	edit(account)
	w.update(func(ctx context.Context, tx store.Queries) error { return tx.PutAccount(ctx, account) })
}

func (w *world) log(event, account string) {
	w.update(func(ctx context.Context, tx store.Queries) error {
		return tx.AddEvent(ctx, &store.Event{Time: time.Now(), Event: event, Account: account})
	})
}

func (w *world) save(o CreateOptions) {
	w.t.Helper()
	_, err := w.Create(w.t.Context(), w.file, o)
	w.check(err)
}

func (w *world) restore() Restored {
	w.t.Helper()
	restored, err := w.Restore(w.t.Context(), RestoreOptions{File: w.file})
	w.check(err)
	return restored
}

// files gives the content of everything on the host.
func (w *world) files() map[string]string {
	all := map[string]string{}
	w.check(filepath.WalkDir(filepath.Dir(w.State), func(path string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			all[path] = w.read(path)
		}
		return err
	}))
	return all
}
