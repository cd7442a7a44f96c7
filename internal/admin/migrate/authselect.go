package migrate

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"uwpolicy/internal/base/paths"
	"uwpolicy/internal/host/pamstack"
	"uwpolicy/internal/host/program"
)

const (
	authselectDir = "/etc/authselect"
	ourProfile    = "uwpolicy"
	ourFeatures   = "/usr/share/authselect/vendor/" + ourProfile + "/README"
	// The package's removal script selects the profile that is named here.
	earlierProfile = paths.State + "/authselect-earlier-profile"

	optOut = "run `authselect opt-out` to keep the files as they are, and migrate will edit them directly"
)

var replacedFeatures = []string{"with-faillock", "with-pwhistory"}

func usesAuthselect() bool {
	target, err := filepath.EvalSymlinks(pamstack.Dir + "/system-auth")
	return err == nil && filepath.Dir(target) == authselectDir && !lacksAuthselectProfile()
}

// lacksAuthselectProfile reports whether the stack has Red Hat's layout, and no profile is selected.
func lacksAuthselectProfile() bool {
	_, err := os.Stat(pamstack.Dir + "/system-auth")
	return err == nil && !exists(authselectDir+"/authselect.conf")
}

func planAuthselect(ctx context.Context) (tool, error) {
	if _, err := program.Run(ctx, authselect, "check"); err != nil {
		return tool{}, errors.New("authselect's files were changed by hand, and selecting a profile would lose that; " + optOut)
	}
	selection, err := program.Run(ctx, authselect, "current", "--raw")
	if err != nil {
		return tool{}, err
	}
	readme, err := os.ReadFile(ourFeatures)
	if err != nil {
		return tool{}, fmt.Errorf("uwpolicy's authselect profile is not installed (%w); %s", err, optOut)
	}
	_, err = os.Stat("/etc/sssd/sssd.conf")
	return chooseSelection(strings.Fields(selection), string(readme), err == nil)
}

// chooseSelection picks our profile only where it loses nothing, and lets no
// more accounts in.
func chooseSelection(current []string, readme string, hasSSSD bool) (tool, error) {
	switch {
	case len(current) == 0:
		return tool{}, errors.New("authselect names no profile; " + optOut)
	case current[0] == ourProfile:
		return tool{Name: authselect}, nil
	case current[0] != "sssd" && (hasSSSD || current[0] != "local" && current[0] != "minimal"):
		return tool{}, fmt.Errorf("uwpolicy's authselect profile follows sssd's, and cannot stand in for %q; %s", current[0], optOut)
	}
	t := tool{Name: authselect, From: current, To: []string{ourProfile}}
	for _, feature := range current[1:] {
		switch {
		case slices.Contains(replacedFeatures, feature):
		case strings.Contains(readme, "\n"+feature+"::"):
			t.To = append(t.To, feature)
		default:
			return tool{}, fmt.Errorf("uwpolicy's authselect profile lacks the feature %s; %s", feature, optOut)
		}
	}
	return t, nil
}

func selectOurs(ctx context.Context, t tool) error {
	if err := writeFile(earlierProfile, t.From[0]+"\n"); err != nil {
		return err
	}
	_, err := program.Run(ctx, authselect, append([]string{"select"}, t.To...)...)
	return err
}

// selectEarlier keeps the features that were turned on since, and leaves alone
// a profile that the administrator has chosen since.
func selectEarlier(ctx context.Context, t tool) error {
	if !usesAuthselect() {
		return nil
	}
	selection, err := program.Run(ctx, authselect, "current", "--raw")
	current := strings.Fields(selection)
	if len(current) == 0 || current[0] != ourProfile && current[0] != t.From[0] {
		return err
	}
	if _, err := program.Run(ctx, authselect, union(append([]string{"select"}, t.From...), current[1:])...); err != nil {
		return err
	}
	if err := os.Remove(earlierProfile); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}
