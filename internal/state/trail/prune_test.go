package trail

import (
	"context"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"uwpolicy/internal/state/store"
)

var epoch = time.Date(2031, 3, 1, 0, 0, 0, 0, time.UTC)

// storeWith stores the events a second apart.
func storeWith(t *testing.T, events ...store.Event) *store.Store {
	t.Helper()
	db, err := store.OpenSQLite(t.Context(), filepath.Join(t.TempDir(), "db"))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = db.Close() })
	err = db.Update(func(ctx context.Context, tx store.Queries) (err error) {
		for i := 0; err == nil && i < len(events); i++ {
			events[i].Time = epoch.Add(time.Duration(i) * time.Second)
			err = tx.AddEvent(ctx, &events[i])
		}
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	return db
}

func times(n int, event, account, actor string) []store.Event {
	return slices.Repeat([]store.Event{{Event: event, Account: account, Origin: store.Origin{Actor: actor}}}, n)
}

func remaining(t *testing.T, db *store.Store, filter store.EventFilter) []store.Event {
	t.Helper()
	events, err := db.Events(t.Context(), filter, 0, 1<<40, 1<<20)
	if err != nil {
		t.Fatal(err)
	}
	return events
}

func TestAFloodPushesOutOnlyItsOwnKind(t *testing.T) {
	db := storeWith(t, slices.Concat(
		times(5, store.EventUnlocked, "alice", "root"),
		times(5, store.EventPasswordChanged, "bob", "root"),
		times(200, store.EventPasswordChanged, "mallory", "mallory"),
		times(3*pruneBatch, store.EventFailure, "alice", ""),
	)...)
	if err := PruneTo(t.Context(), db, 100); err != nil {
		t.Fatal(err)
	}
	if counts, err := db.CountEvents(t.Context()); err != nil || counts != (store.TierCounts{10, 90, 10}) {
		t.Errorf("the tiers hold %v (%v)", counts, err)
	}
	if failures := remaining(t, db, store.EventFilter{Events: []string{store.EventFailure}}); failures[0].ID != 210+3*pruneBatch-9 {
		t.Errorf("the first failure left is %+v, not one of the newest", failures[0])
	}
}

func TestOldEventsGoWhateverTheirTier(t *testing.T) {
	db := storeWith(t, slices.Concat(times(pruneBatch+1, store.EventUnlocked, "alice", "root"), times(9, store.EventFailure, "bob", ""))...)
	cutoff := epoch.Add((pruneBatch + 5) * time.Second)
	if err := PruneBefore(t.Context(), db, cutoff); err != nil {
		t.Fatal(err)
	}
	if left := remaining(t, db, store.EventFilter{}); len(left) != 5 || !left[0].Time.Equal(cutoff) {
		t.Errorf("left: %+v", left)
	}
}

func TestFiltersIncludeSinceButNotUntil(t *testing.T) {
	db := storeWith(t, slices.Concat(times(4, store.EventFailure, "alice", ""), times(4, store.EventFailure, "' OR 1=1 --", ""))...)
	filter := store.EventFilter{Account: "' OR 1=1 --", Since: epoch.Add(3 * time.Second), Until: epoch.Add(6 * time.Second)}
	if found := remaining(t, db, filter); len(found) != 2 || found[0].ID != 5 {
		t.Errorf("found %+v", found)
	}
}

func TestNoTierDisplacesAHigherOneOrOutgrowsTheBound(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		most, count := rapid.IntRange(1, 1000).Draw(t, "most"), rapid.IntRange(0, 2000)
		counts := store.TierCounts{count.Draw(t, "attempts"), count.Draw(t, "users"), count.Draw(t, "administration")}
		excess, calm := excesses(counts, most), excesses(store.TierCounts{0, counts[1], counts[2]}, most)
		kept := counts[0] + counts[1] + counts[2] - excess[0] - excess[1] - excess[2]
		if excess[2] != max(0, counts[2]-most) || excess[1] != calm[1] || kept > most+2*(most/reserveParts) {
			t.Fatalf("the excess is %v", excess)
		}
		if counts[0]+counts[1]+counts[2] <= most && excess != (store.TierCounts{}) {
			t.Fatalf("%v go although all fit", excess)
		}
	})
}
