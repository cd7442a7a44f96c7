package backup

import (
	"archive/tar"
	"bufio"
	"bytes"
	"compress/gzip"
	"context"
	"errors"
	"io"
	"os"
	"time"

	"filippo.io/age"
)

const ageMagic = "age-encryption.org/"

// An entry holds content, or else names the file to copy.
type entry struct {
	name    string
	content []byte
	file    string
}

func writeArchive(ctx context.Context, file io.Writer, passphrase string, entries []entry) error {
	buffered := bufio.NewWriterSize(file, 64<<10)
	out, seal, err := encrypting(buffered, passphrase)
	if err != nil {
		return err
	}
	zipped, _ := gzip.NewWriterLevel(out, gzip.BestSpeed) // the level is valid
	archive := tar.NewWriter(zipped)
	for _, e := range entries {
		if err := e.write(ctx, archive); err != nil {
			return err
		}
	}
	return errors.Join(archive.Close(), zipped.Close(), seal(), buffered.Flush())
}

func encrypting(out io.Writer, passphrase string) (_ io.Writer, seal func() error, _ error) {
	if passphrase == "" {
		return out, func() error { return nil }, nil
	}
	recipient, err := age.NewScryptRecipient(passphrase)
	if err != nil {
		return nil, nil, err
	}
	encrypted, err := age.Encrypt(out, recipient)
	if err != nil {
		return nil, nil, err
	}
	return encrypted, encrypted.Close, nil
}

func (e entry) write(ctx context.Context, archive *tar.Writer) error {
	header := &tar.Header{Name: e.name, Mode: 0o600, ModTime: time.Now().Truncate(time.Second), Size: int64(len(e.content))}
	var content io.Reader = bytes.NewReader(e.content)
	if e.file != "" {
		file, err := os.Open(e.file)
		if err != nil {
			return err
		}
		defer file.Close()
		info, err := file.Stat()
		if err != nil {
			return err
		}
		content, header.Size = file, info.Size()
	}
	if err := archive.WriteHeader(header); err != nil {
		return err
	}
	_, err := io.Copy(archive, untilDone{ctx, content})
	return err
}

// untilDone lets Ctrl-C end a long copy.
type untilDone struct {
	ctx context.Context
	io.Reader
}

func (r untilDone) Read(into []byte) (int, error) {
	if r.ctx.Err() != nil {
		return 0, context.Cause(r.ctx)
	}
	return r.Reader.Read(into)
}

func isEncrypted(in *bufio.Reader) bool {
	start, _ := in.Peek(len(ageMagic))
	return string(start) == ageMagic
}

// looksLikeArchive has to take any age file for one.
func looksLikeArchive(path string) bool {
	file, err := os.Open(path)
	if err != nil {
		return false
	}
	defer file.Close()
	in := bufio.NewReader(file)
	if isEncrypted(in) {
		return true
	}
	zipped, err := gzip.NewReader(in)
	if err != nil {
		return false
	}
	first, err := tar.NewReader(zipped).Next()
	return err == nil && first.Name == manifestEntry
}
