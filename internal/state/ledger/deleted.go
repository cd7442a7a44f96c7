package ledger

import (
	"context"
	"errors"
	"log/slog"
	"maps"
	"os"
	"path/filepath"
	"slices"

	"uwpolicy/enforce"
	"uwpolicy/internal/base/atomicfile"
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

func (l *Ledger) acknowledgeDeletions(names []string) {
	if len(names) == 0 {
		return
	}
	l.beforeWrite()
	folder := filepath.Join(l.State, deletedFolder)
	var err error
	for _, name := range names {
		err = errors.Join(err, os.Remove(filepath.Join(folder, name)))
	}
	if err = errors.Join(err, atomicfile.SyncFolder(folder)); err != nil {
		slog.Error("a deleted account's note can't be removed", "error", err)
	}
}

// forgetDeleted drops the records of local accounts that are gone. A directory
// account's stays, because a directory that is down knows nobody: it returns
// the moves of those.
func (l *Ledger) forgetDeleted(ctx context.Context) (unresolved Moves, err error) {
	names, err := l.Store.AccountNames(ctx)
	if err != nil {
		return nil, l.noteDamage(err)
	}
	s, err := l.newScene(ctx)
	if err != nil {
		return nil, err
	}
	names = slices.DeleteFunc(slices.AppendSeq(names, maps.Keys(s.deleted)), s.files.IsLocal)
	slices.Sort(names)
	for _, name := range slices.Compact(names) {
		stored, err := l.Store.Account(ctx, name)
		if err == nil && (s.deleted[name] || stored != nil && !stored.Directory) {
			err = l.forgetIfGone(ctx, name)
		}
		if err != nil {
			return nil, l.noteDamage(err)
		}
		if stored != nil && stored.Directory {
			s.noteIfUnresolved(&unresolved, stored)
		}
	}
	return unresolved, nil
}

func (l *Ledger) forgetIfGone(ctx context.Context, name string) error {
	defer l.locks.lock([]string{name})()
	s, err := l.newScene(ctx)
	stored, storedErr := l.Store.Account(ctx, name)
	if err = errors.Join(err, storedErr); err != nil || s.files.IsLocal(name) {
		return err
	}
	gone := s.isGone(name, stored)
	if gone {
		notice, err := s.noticeOf(name, stored)
		if err != nil {
			return err
		}
		var events []store.Event
		if stored != nil {
			events = []store.Event{{Time: s.Now, Event: store.EventAccountDeleted, Account: name}}
		}
		// The marker goes first, or a crash would leave it to the name's next holder.
		if err := l.setMarkers(map[string]marker.Marker{name: {}}); err != nil {
			return err
		}
		if err := l.commit(events, func(ctx context.Context, tx store.Queries) error { return tx.Bury(ctx, notice) }); err != nil {
			return err
		}
		l.admins.note(name, false)
		l.written.Delete(name)
	}
	if s.deleted[name] {
		l.acknowledgeDeletions([]string{name})
	}
	return nil
}

// isGone is for a name that is not in /etc/passwd. Without userdel's word it wants
// the name out of shadow too, so that an editor's half-written passwd forgets nobody.
func (s *scene) isGone(name string, stored *store.Dossier) bool {
	if stored != nil && (stored.Directory || s.deleted[name]) {
		return !stored.Directory
	}
	if _, inShadow := s.files.Shadow(name); inShadow || len(s.files.Names()) == 0 {
		return false
	}
	if _, err := s.files.Lookup(s.ctx, name); !errors.Is(err, accounts.ErrUnknown) {
		return false
	}
	if stored == nil {
		return s.deleted[name]
	}
	return !s.isRenamed(stored)
}

// isRenamed reports whether the next load of another name will take the record over.
func (s *scene) isRenamed(stored *store.Dossier) bool {
	name := s.files.NameOfUID(stored.UID)
	entry, found := s.files.Shadow(name)
	if !found || !s.installed || !isEntryOf(stored, &entry, s) {
		return false
	}
	if successor, err := s.ledger.Store.Account(s.ctx, name); successor == nil || err != nil {
		return true
	}
	// A login may have taken it over just now.
	still, err := s.ledger.Store.Account(s.ctx, stored.Name)
	return still == nil || err != nil
}

// noticeOf says what the deletion of an account means to the others. A person
// whose own account is deleted has left, whether or not anyone said so.
func (s *scene) noticeOf(name string, stored *store.Dossier) (*store.Gone, error) {
	if stored == nil {
		return &store.Gone{Name: name, Left: s.Now}, nil
	}
	privileged, impersonal := s.recall(stored)
	gone := &store.Gone{Name: name, Left: stored.Leaves, ChangedRole: stored.ChangesRole, Ends: stored.Record.Ends, Privileged: privileged, Impersonal: impersonal}
	switch {
	case impersonal || !stored.Leaves.IsZero():
	case stored.Owner != "":
		owner, err := s.ledger.Store.Account(s.ctx, stored.Owner)
		if err != nil {
			return nil, err
		}
		if gone.Heir = stored.Owner; owner != nil {
			gone.Left = owner.Leaves
		}
	// With an end date, the departure has been passed on already.
	case gone.Ends.IsZero():
		gone.Left = s.Now
	}
	if gone.Left.After(s.Now) {
		gone.Left = s.Now
	}
	return gone, nil
}

// recall gives the classes of an account that NSS can't be asked about.
func (s *scene) recall(stored *store.Dossier) (privileged, impersonal bool) {
	rules, _ := s.Policy.Rules(enforce.Account{Name: stored.Name, Assigned: stored.Classes}, s.Now) // a conflict is about passwords
	a := Account{Rules: rules}
	return stored.Privileged || rules.Has(enforce.Privileged), stored.Impersonal || !a.BelongsToOnePerson()
}

// noteIfUnresolved finds the leavers that a sweep misses because NSS no longer
// knows them. They wait for their day, as the directory may only be down.
func (s *scene) noteIfUnresolved(unresolved *Moves, stored *store.Dossier) {
	if stored.Leaves.After(s.Now) {
		s.ledger.wakeAt(stored.Leaves)
	}
	moved := moveOf(stored, s.Now)
	if moved.isNone() {
		return
	}
	if _, err := s.files.Lookup(s.ctx, stored.Name); errors.Is(err, accounts.ErrUnknown) {
		moved.privileged, moved.impersonal = s.recall(stored)
		moved.repeats = true
		unresolved.add(stored.Name, moved)
	}
}

// CatchUp takes in that any of these accounts is new, before a command refers
// to it. Otherwise the name would still mean its last holder.
func (l *Ledger) CatchUp(ctx context.Context, names ...string) error {
	deleted := l.deletedNames()
	err := l.eachBatchOf(ctx, names, func(ids []accounts.Identity) error {
		var fresh []accounts.Identity
		for _, id := range ids {
			stored, err := l.Store.Account(ctx, id.Name)
			if err != nil {
				return l.noteDamage(err)
			}
			if stored == nil || stored.UID != id.UID || deleted[id.Name] {
				fresh = append(fresh, id)
			}
		}
		return l.UpdateAll(ctx, fresh, func(*Account) error { return nil })
	})
	if err != nil {
		return err
	}
	return l.passOnGone(ctx)
}
