package backup

import (
	"slices"
	"testing"

	"uwpolicy/internal/state/store"
)

func TestARestoreGivesANewHolderOfANameNothing(t *testing.T) {
	w := newWorld(t)
	w.edit("lab", func(a *store.Dossier) { a.Owner, a.KnownBy = "jsmith", []string{"bob", "jsmith"} })
	w.save(CreateOptions{})
	w.log(store.EventAccountDeleted, "jsmith")
	w.restore()
	if lab := w.account("lab"); lab.Owner != "" || !slices.Equal(lab.KnownBy, []string{"bob"}) {
		t.Errorf("lab is owned by %q and known by %v", lab.Owner, lab.KnownBy)
	}
}
