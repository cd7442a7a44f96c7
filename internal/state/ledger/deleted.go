package ledger

import (
	"context"
	"errors"
	"log/slog"
	"maps"
	"os"
	"path/filepath"
	"slices"

	"uwpolicy/internal/host/accounts"
	"uwpolicy/internal/state/marker"
	"uwpolicy/internal/state/store"
)

// deletedFolder gets an empty file from userdel's hook for each account. Only
// that reveals a name and uid that were both reused before we next looked.
const deletedFolder = "deleted"

func (l *Ledger) deletedNames() map[string]bool {
	files, _ := os.ReadDir(filepath.Join(l.State, deletedFolder))
	names := make(map[string]bool, len(files))
	for _, file := range files {
		names[file.Name()] = true
	}
	return names
}

func (l *Ledger) acknowledgeDeletion(name string) {
	if err := os.Remove(filepath.Join(l.State, deletedFolder, name)); err != nil {
		slog.Error("a deleted account's note can't be removed", "error", err)
	}
}

// forgetDeleted drops the records of local accounts that are gone. A directory
// account's stays, because a directory that is down knows nobody.
func (l *Ledger) forgetDeleted(ctx context.Context) error {
	names, err := l.Store.AccountNames(ctx)
	if err != nil {
		return l.noteDamage(err)
	}
	reported := l.deletedNames()
	names = slices.AppendSeq(names, maps.Keys(reported))
	slices.Sort(names)
	files, err := l.Host.Files()
	if err != nil {
		return err
	}
	var absent Moves
	for _, name := range slices.Compact(names) {
		if files.IsLocal(name) && !reported[name] {
			continue
		}
		stored, err := l.Store.Account(ctx, name)
		if err != nil {
			return l.noteDamage(err)
		}
		if !reported[name] && (stored == nil || stored.Directory || !l.isGone(ctx, name)) {
			l.noteIfUnresolved(ctx, &absent, stored)
			continue
		}
		if err := l.noteDeleted(ctx, &absent, stored); err != nil {
			return err
		}
		if _, pending := absent[name]; !pending && !files.IsLocal(name) {
			if err := l.forgetIfGone(ctx, name); err != nil {
				return err
			}
		}
	}
	return l.passOnAbsent(ctx, absent)
}

func (l *Ledger) forgetIfGone(ctx context.Context, name string) error {
	defer l.locks.lock([]string{name})()
	stored, err := l.Store.Account(ctx, name)
	if err != nil {
		return l.noteDamage(err)
	}
	reported := l.deletedNames()[name]
	if !reported && (stored == nil || stored.Directory || !l.isGone(ctx, name)) {
		return nil
	}
	if stored != nil {
		event := store.Event{Time: l.Clock.Now(), Event: store.EventAccountDeleted, Account: name}
		err := l.commit([]store.Event{event}, func(ctx context.Context, tx store.Queries) error { return tx.DeleteAccount(ctx, name) })
		if err != nil {
			return err
		}
	}
	l.admins.note(name, false)
	if err := l.markers.Set(map[string]marker.Marker{name: {}}); err != nil {
		return err
	}
	if reported {
		l.acknowledgeDeletion(name)
	}
	return nil
}

// isGone wants the name out of both files, so that an editor's half-written
// passwd forgets nobody.
func (l *Ledger) isGone(ctx context.Context, name string) bool {
	files, err := l.Host.Files()
	if err != nil || len(files.Names()) == 0 {
		return false
	}
	if _, inShadow := files.Shadow(name); inShadow {
		return false
	}
	_, err = files.Lookup(ctx, name)
	return errors.Is(err, accounts.ErrUnknown)
}
