package backup

import (
	"archive/tar"
	"bufio"
	"compress/gzip"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"

	"uwpolicy/internal/base/disk"

	"filippo.io/age"
)

const (
	mostEntries      = 10_000
	mostManifestSize = 64 << 10
	// mostPadding is what another tar program may leave after the last entry.
	mostPadding = 1 << 20
	// mostWorkFactor holds scrypt to a gigabyte. Archives are written with 18.
	mostWorkFactor = 20
)

// entryName lets no entry out of the workspace.
var entryName = regexp.MustCompile(`^(uwpolicy\.db|host\.key|policy\.toml|standards/[^/\x00]+\.toml|blocklists/[^/\x00]+\.list)$`)

var errNotArchive = errors.New("it is not a backup from `uwpolicy backup`")

// unpack reads the whole archive, so that its checksum is verified too.
func unpack(ctx context.Context, file io.Reader, passphrase func() (string, error), workspace string) (*Manifest, error) {
	plain, err := decrypting(bufio.NewReader(untilDone{ctx, file}), passphrase)
	if err != nil {
		return nil, err
	}
	zipped, err := gzip.NewReader(plain)
	if err != nil {
		return nil, errNotArchive
	}
	archive := tar.NewReader(zipped)
	manifest, err := readManifest(archive)
	if err != nil {
		return nil, err
	}
	for range mostEntries {
		header, err := archive.Next()
		if errors.Is(err, io.EOF) {
			if _, err = io.CopyN(io.Discard, zipped, mostPadding); !errors.Is(err, io.EOF) {
				return nil, damaged(err)
			}
			return manifest, nil
		}
		if err != nil {
			return nil, damaged(err)
		}
		if err := extract(header, archive, workspace); err != nil {
			return nil, err
		}
	}
	return nil, fmt.Errorf("it has more than %d entries", mostEntries)
}

func damaged(cause error) error {
	if cause == nil {
		return errors.New("it goes on after its last entry")
	}
	// Our own disk's faults, and Ctrl-C, are not the archive's.
	if _, ours := errors.AsType[*os.PathError](cause); ours || errors.Is(cause, context.Canceled) {
		return cause
	}
	return fmt.Errorf("it is damaged or cut short (%w)", cause)
}

func decrypting(in *bufio.Reader, passphrase func() (string, error)) (io.Reader, error) {
	if !isEncrypted(in) {
		return in, nil
	}
	secret, err := passphrase()
	if err != nil {
		return nil, fmt.Errorf("it is encrypted: %w", err)
	}
	identity, err := age.NewScryptIdentity(secret)
	if err != nil {
		return nil, err
	}
	identity.SetMaxWorkFactor(mostWorkFactor)
	plain, err := age.Decrypt(in, identity)
	if _, wrong := errors.AsType[*age.NoIdentityMatchError](err); wrong {
		return nil, errors.New("the passphrase does not open it")
	} else if err != nil {
		return nil, damaged(err)
	}
	return plain, nil
}

func readManifest(archive *tar.Reader) (*Manifest, error) {
	header, err := archive.Next()
	if err != nil || header.Name != manifestEntry {
		return nil, errNotArchive
	}
	manifest := &Manifest{}
	if err := json.NewDecoder(io.LimitReader(archive, mostManifestSize)).Decode(manifest); err != nil || manifest.Version < 1 {
		return nil, errNotArchive
	}
	if manifest.Version > formatVersion {
		return nil, fmt.Errorf("it has format %d and this version knows only %d; install the newer version", manifest.Version, formatVersion)
	}
	return manifest, nil
}

func extract(header *tar.Header, content io.Reader, workspace string) error {
	if header.Typeflag != tar.TypeReg || !entryName.MatchString(header.Name) {
		return fmt.Errorf("it holds %.100q, which no backup does", header.Name)
	}
	path := filepath.Join(workspace, header.Name)
	if err := errors.Join(disk.CheckRoom(workspace, header.Size), makeFolder(filepath.Dir(path), 0o700)); err != nil {
		return err
	}
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if errors.Is(err, os.ErrExist) {
		return fmt.Errorf("it holds %.100q twice", header.Name)
	} else if err != nil {
		return err
	}
	if _, err = io.Copy(file, content); err != nil {
		err = damaged(err)
	}
	return errors.Join(err, file.Sync(), file.Close())
}
