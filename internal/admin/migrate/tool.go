package migrate

import (
	"context"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"uwpolicy/internal/host/pamstack"
)

// What keeps a host's stack.
const (
	byHand        = "hand-edited"
	unmanaged     = "unmanaged" // Red Hat's files, with no authselect profile
	pamAuthUpdate = "pam-auth-update"
	authselect    = "authselect"
)

// A tool is what generates the shared PAM files, and what it must be told. An
// edit made behind its back would not outlast its next run.
type tool struct {
	Name string `json:"name"`
	// For pam-auth-update these are the profiles to turn off and on. For
	// authselect they are the whole selection, before and after.
	From []string `json:"from,omitempty"`
	To   []string `json:"to,omitempty"`
}

func findTool(ctx context.Context, config *pamstack.Config) (tool, error) {
	if usesAuthselect() {
		return planAuthselect(ctx)
	}
	t, err := planPamAuthUpdate(config)
	if t.Name == byHand && lacksAuthselectProfile() {
		t.Name = unmanaged
	}
	return t, err
}

// wouldKeep fails if the tool's next run would overwrite one of the files.
func (t tool) wouldKeep(files []*pamstack.File) error {
	at := slices.IndexFunc(files, func(f *pamstack.File) bool { return t.generates(f.Path) })
	switch {
	case at < 0:
		return nil
	case t.Name == authselect:
		return fmt.Errorf("%s needs an edit that authselect would overwrite; %s", files[at].Path, optOut)
	}
	return fmt.Errorf("%s needs an edit, but %s keeps that file; turn on uwpolicy's profiles there", files[at].Path, t.Name)
}

func (t tool) idle() bool { return len(t.From)+len(t.To) == 0 }

func (t tool) describe() string {
	switch {
	case t.idle():
		return ""
	case t.Name == authselect:
		return fmt.Sprintf("select %q in place of %q", strings.Join(t.To, " "), strings.Join(t.From, " "))
	}
	var steps []string
	if len(t.From) > 0 {
		steps = append(steps, "turn off "+strings.Join(t.From, ", "))
	}
	if len(t.To) > 0 {
		steps = append(steps, "turn on "+strings.Join(t.To, ", "))
	}
	return strings.Join(steps, "; ")
}

func (t tool) generates(path string) bool {
	return t.Name == authselect && filepath.Dir(path) == authselectDir ||
		t.Name == pamAuthUpdate && slices.Contains(debianFiles(), path)
}

func (t tool) takeOver(ctx context.Context) error {
	switch {
	case t.idle():
		return nil
	case t.Name == authselect:
		return selectOurs(ctx, t)
	}
	return switchProfiles(ctx, t.From, t.To)
}

func (t tool) handBack(ctx context.Context) error {
	switch {
	case t.idle():
		return nil
	case t.Name == authselect:
		return selectEarlier(ctx, t)
	}
	return switchProfiles(ctx, nil, t.From)
}
