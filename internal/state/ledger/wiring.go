package ledger

import (
	"context"
	"os"
	"path/filepath"
	"regexp"
)

var (
	namesModule = regexp.MustCompile(`(?m)^[^#\n]*pam_uwpolicy\.so`)
	backupName  = regexp.MustCompile(`(~|\.(pam-old|bak|orig|rpm[a-z]+|dpkg-[a-z]+))$`)
)

// followWiring notes whether any PAM stack has the module. Without it no login
// is seen and nobody is warned. In doubt it says yes, so that the rules hold.
func (l *Ledger) followWiring() (wired bool) {
	defer func() { l.unwired.Store(!wired) }()
	folder := filepath.Join(filepath.Dir(l.Host.ShadowPath()), "pam.d")
	files, err := os.ReadDir(folder)
	if err != nil {
		return true
	}
	for _, file := range files {
		text, err := os.ReadFile(filepath.Join(folder, file.Name())) //nolint:gosec // the host's own folder
		if os.IsPermission(err) || !backupName.MatchString(file.Name()) && namesModule.Match(text) {
			return true
		}
	}
	return false
}

// isUnwired looks again each time, so that the first login after wiring is judged in full.
func (l *Ledger) isUnwired() bool { return l.unwired.Load() && !l.followWiring() }

type hostFacts struct{}

func (l *Ledger) followHost(context.Context) {}
