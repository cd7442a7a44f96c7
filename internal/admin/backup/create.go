package backup

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path"
	"path/filepath"
	"slices"
	"time"

	"uwpolicy/internal/base/atomicfile"
	"uwpolicy/internal/base/disk"
	"uwpolicy/internal/base/version"
	"uwpolicy/internal/state/blocklist"
	"uwpolicy/internal/state/ledger"
	"uwpolicy/internal/state/vault"
)

// CreateOptions say how the host key is kept safe.
type CreateOptions struct {
	WithoutKey bool
	// Passphrase encrypts the whole archive, unless it is empty.
	Passphrase string
}

// Stream stands for standard output or input, in place of a file's name.
const Stream = "-"

// Create writes an archive with mode 0600, while logins go on. Its warnings say
// what it had to leave out.
func (h Host) Create(ctx context.Context, file string, o CreateOptions) (warnings []string, err error) {
	if file != Stream {
		if err := checkReplaceable(file); err != nil {
			return nil, err
		}
	}
	err = h.withWorkspace(func(workspace string) error {
		c := contents{Host: h}
		if err := c.gather(ctx, filepath.Join(workspace, ledger.DatabaseFile), !o.WithoutKey); err != nil {
			return err
		}
		warnings = c.warnings
		write := func(out *os.File) error { return writeArchive(ctx, out, o.Passphrase, c.entries) }
		if file == Stream {
			return write(os.Stdout)
		}
		// The backup may share the state's disk, and logins are refused when that is full.
		if err := disk.CheckRoom(filepath.Dir(file), c.size()); err != nil {
			return err
		}
		return atomicfile.Fill(file, write)
	})
	return warnings, err
}

// checkReplaceable keeps a slip of the hand from costing some other file.
func checkReplaceable(file string) error {
	info, err := os.Lstat(file)
	if errors.Is(err, fs.ErrNotExist) {
		_, err = os.Stat(filepath.Dir(file))
		return err
	}
	if err == nil && (!info.Mode().IsRegular() || info.Size() > 0 && !looksLikeArchive(file)) {
		return fmt.Errorf("%s exists and is not a backup; choose another name", file)
	}
	return err
}

type contents struct {
	Host
	entries  []entry
	warnings []string
}

func (c *contents) gather(ctx context.Context, copyPath string, withKey bool) error {
	manifest := Manifest{Version: formatVersion, Product: "uwpolicy " + version.Number, Host: c.Name, Created: time.Now(), HasKey: withKey, InFleet: c.inFleet()}
	db, err := c.snapshot(ctx, copyPath)
	if err != nil {
		return err
	}
	manifest.KeyID, err = db.Setting(ctx, ledger.KeySetting)
	if err = errors.Join(err, db.Close()); err != nil {
		return err
	}
	encoded, err := json.MarshalIndent(manifest, "", "  ")
	if err != nil {
		return err
	}
	c.entries = []entry{{name: manifestEntry, content: encoded}, {name: ledger.DatabaseFile, file: copyPath}}
	if withKey {
		if !keyFits(c.path(ledger.KeyFile), manifest.KeyID) {
			return fmt.Errorf("%s is missing, or is not the database's key; put it back, or use --no-key", c.path(ledger.KeyFile))
		}
		c.entries = append(c.entries, entry{name: ledger.KeyFile, file: c.path(ledger.KeyFile)})
	}
	return errors.Join(c.addPolicy(), c.addBlocklists())
}

func (c *contents) size() (bytes int64) {
	for _, e := range c.entries {
		if info, err := os.Stat(e.file); err == nil {
			bytes += info.Size()
		}
	}
	return bytes
}

func keyFits(path, id string) bool {
	key, err := vault.Open(path)
	return err == nil && key.ID() == id
}

// addPolicy takes what the daemon would load, since a restore refuses a broken policy.
func (c *contents) addPolicy() error {
	source, isLastGood, err := c.policyInForce()
	if isLastGood {
		c.warnings = append(c.warnings, c.Policy+" is broken or missing, so the backup holds the last good policy")
	}
	c.entries = append(c.entries, entry{name: policyEntry, content: []byte(source.Text)})
	for _, name := range slices.Sorted(maps.Keys(source.Standards)) {
		c.entries = append(c.entries, entry{name: path.Join(standardsFolder, name+".toml"), content: []byte(source.Standards[name].Text)})
	}
	return err
}

func (c *contents) addBlocklists() error {
	lists, err := blocklist.List(c.path(blocklistsFolder))
	for _, list := range lists {
		if list.Fault != "" {
			c.warnings = append(c.warnings, fmt.Sprintf("the blocklist %s is left out: %s", list.Name, list.Fault))
			continue
		}
		name := path.Join(blocklistsFolder, list.Name+".list")
		c.entries = append(c.entries, entry{name: name, file: c.path(name)})
	}
	return err
}
