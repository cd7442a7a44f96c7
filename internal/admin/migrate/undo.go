package migrate

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"uwpolicy/internal/base/paths"
	"uwpolicy/internal/host/pamstack"
)

// Undo takes back the latest migration, and returns its folder. It needs no
// daemon. Without force it refuses to overwrite later edits to the stack.
func (r Run) Undo(ctx context.Context, force bool) (string, error) {
	unlock, err := lock()
	if err != nil {
		return "", err
	}
	defer unlock()
	standing, err := standingBackups()
	if err != nil {
		return "", err
	}
	if len(standing) == 0 {
		return "", errors.New("there is no migration to undo")
	}
	b := standing[0]
	if err := b.canRestoreStack(); err != nil {
		return "", err
	}
	var files []savedFile
	for _, f := range b.Files {
		switch {
		case !b.editedSince(f):
		case force:
			if err := b.copyTo("edited", f.Path); err != nil {
				return "", err
			}
			r.Say("Kept the edited %s under %s/edited", f.Path, b.dir)
		case f.Path == paths.Policy:
			r.Say("Left %s as it is, since it was edited after the migration", f.Path)
			continue
		default:
			return "", fmt.Errorf("%s was changed after the migration; --undo --force overwrites it, and keeps a copy", f.Path)
		}
		files = append(files, f)
	}
	return b.dir, errors.Join(r.putBack(ctx, b, files), r.redirectCommands(ctx), removeLeftoverProbes(ctx))
}

// canRestoreStack fails if the old files name a stock module that is gone.
func (b *backup) canRestoreStack() error {
	for _, f := range b.Files {
		text, err := b.before(f)
		if err != nil {
			return err
		}
		for _, line := range pamstack.Parse(f.Path, text).Calls() {
			if line.IsStock() && !pamstack.Installed(line.Module) {
				return fmt.Errorf("the old %s needs %s, which is no longer installed", f.Path, line.Name())
			}
		}
	}
	return nil
}

// putBack restores as much as it can, even after an error.
func (r Run) putBack(ctx context.Context, b *backup, files []savedFile) error {
	err := b.Tool.handBack(ctx)
	if b.Tool.Name == pamAuthUpdate {
		err = nil // the files below hold all that it decides by
	}
	for _, f := range files {
		err = errors.Join(err, b.restore(f))
	}
	if err != nil {
		return err
	}
	if slices.ContainsFunc(files, isPolicy) {
		ctx, cancel := context.WithTimeout(ctx, 10*time.Second)
		defer cancel()
		if r.reload(ctx) != nil {
			r.Say("The daemon did not load the old policy; run `uwpolicy doctor`")
		}
	}
	return b.mark(undone)
}

func isPolicy(f savedFile) bool { return f.Path == paths.Policy }

// Remove takes the module out of every PAM file, for the package's removal. It
// first brings back the stock modules where it can. The policy file stays.
func (r Run) Remove(ctx context.Context) error {
	unlock, err := lock()
	if err != nil {
		return err
	}
	defer unlock()
	standing, err := standingBackups()
	for _, b := range standing {
		err = errors.Join(err, r.bringBackStock(ctx, b))
	}
	// Whatever went wrong above, no line may name a module that is about to go.
	if err != nil {
		r.Say("Warning: the stock modules were not all put back, so locks or password rules may now be off: %v", err)
	}
	if err := r.restoreCommands(ctx); err != nil {
		r.Say("Warning: the stock commands were not all put back: %v", err)
	}
	config, err := pamstack.Load()
	if err != nil {
		return err
	}
	for _, file := range config.Strip().Changed() {
		if err := writeFile(file.Path, file.Text()); err != nil {
			return err
		}
		r.Say("Took %s out of %s", pamstack.Ours, file.Path)
	}
	return nil
}

func (r Run) bringBackStock(ctx context.Context, b *backup) error {
	files := slices.DeleteFunc(slices.Clone(b.Files), isPolicy)
	err := b.canRestoreStack()
	if at := slices.IndexFunc(files, b.editedSince); at >= 0 && err == nil {
		err = fmt.Errorf("%s was changed after the migration", files[at].Path)
	}
	if err == nil {
		r.Say("Putting back the stack from %s", b.dir)
		return r.putBack(ctx, b, files)
	}
	// The tool can still turn its own profiles back on, around the edits.
	return errors.Join(fmt.Errorf("%w; the old files are in %s/before", err, b.dir), b.Tool.handBack(ctx), b.mark(undone))
}
