package backup

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"uwpolicy/enforce"
	"uwpolicy/internal/state/inforce"
	"uwpolicy/internal/state/ledger"
	"uwpolicy/internal/state/policyfile"
	"uwpolicy/internal/state/vault"
)

// unusedFolder, among what is set aside, holds a backup's policy that was not put in place.
const unusedFolder = "from-backup"

// policyInForce is what the daemon would load.
func (h Host) policyInForce() (source policyfile.Source, isLastGood bool, err error) {
	source, err = policyfile.Read(h.Policy, h.Standards)
	if err == nil {
		_, err = source.Parse()
	}
	if err != nil || source.Missing {
		var lastGood policyfile.Source
		if kept, readErr := os.ReadFile(h.path(inforce.LastGoodFile)); readErr == nil && json.Unmarshal(kept, &lastGood) == nil {
			return lastGood, true, nil
		}
	}
	return source, false, err
}

func (r *restore) checkPolicy() error {
	source, err := policyfile.Read(r.staged(policyEntry), r.staged(standardsFolder))
	if err != nil {
		return err
	}
	source.Path = "its " + policyEntry
	policy, err := source.Parse()
	if err != nil {
		return err
	}
	looser := r.loosenedBy(policy)
	if len(looser) > 0 && r.isRebuilt() {
		r.notice("", "The backup's policy sets %s, which is looser than the present one.", strings.Join(looser, " and "))
	} else if len(looser) > 0 {
		r.keepPolicy = true
		r.notice("", "The present policy stays, because the backup's would set %s. A restore puts the backup's in %s.",
			strings.Join(looser, " and "), r.path(filepath.Join("before-restore-TIME", unusedFolder)))
		return nil
	}
	r.audit = policy.Audit()
	if present, unreadable := policyfile.Read(r.Policy, r.Standards); unreadable != nil || present.Text != source.Text {
		r.notice("", "The backup's policy differs from the present one, and replaces it.")
	}
	return nil
}

// isRebuilt reports a fresh installation, which has made a key of its own and
// has only the package's policy to keep.
func (r *restore) isRebuilt() bool {
	key, err := vault.Open(r.path(ledger.KeyFile))
	return err == nil && key.ID() != r.From.KeyID
}

// loosenedBy lists the settings by which a policy would open what is now shut.
// A host that has no policy of its own has nothing to keep.
func (h Host) loosenedBy(policy *enforce.Policy) (settings []string) {
	source, _, err := h.policyInForce()
	if err != nil || source.Missing {
		return nil
	}
	present, err := source.Parse()
	if err != nil {
		return nil
	}
	if policy.Audit() && !present.Audit() {
		settings = append(settings, `mode = "audit"`)
	}
	// Only totp asks for a code, and external gives the with_mfa rules on trust.
	if mfa := policy.MFA(); mfa != present.MFA() && (present.MFA() == enforce.MFATOTP || mfa == enforce.MFAExternal) {
		settings = append(settings, fmt.Sprintf("mfa = %q", mfa))
	}
	return settings
}

// shelvePolicy leaves the site's standards too, as the present policy may name them.
func (r *restore) shelvePolicy() error {
	shelf := filepath.Join(r.SetAside, unusedFolder)
	if err := makeFolder(shelf, 0o700); err != nil {
		return err
	}
	for _, name := range []string{policyEntry, standardsFolder} {
		if err := os.Rename(r.staged(name), filepath.Join(shelf, name)); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	return nil
}
