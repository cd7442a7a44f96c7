package pwned

import (
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"

	"uwpolicy/internal/base/atomicfile"
	"uwpolicy/internal/base/disk"
)

const (
	keysFile        = ".fetch-hashes"
	progressFile    = ".fetch-progress"
	progressVersion = 1
	// rangesAtOnce is how many a stop can cost.
	rangesAtOnce = 512
	sampleRanges = 32
	// Bytes for each hash: in the list, and in the spool from which it is built.
	listBytes, spoolBytes = 4.5, 8
)

// A Size is an estimate, from a sample of the ranges.
type Size struct {
	Hashes int64 `json:"hashes"`
	// DownloadBytes is the text that is still to come, before compression.
	DownloadBytes int64 `json:"download_bytes"`
	ListBytes     int64 `json:"list_bytes"`
	// DiskBytes is the room that is still needed while the list is built.
	DiskBytes int64 `json:"disk_bytes"`
}

// progress says how much of the file of hashes is good, and for which download.
type progress struct {
	Version int    `json:"version"`
	Source  string `json:"source"` // a digest, as the address may hold a password
	Ranges  int    `json:"ranges"`
	Bytes   int64  `json:"bytes"`
}

// A Download keeps its hashes in a folder until Remove, so that it can go on after a stop.
type Download struct {
	client *Client
	folder string
	keys   *os.File
	done   progress
	// StartsOver means that Run will drop a download from another server or with another count.
	StartsOver bool
}

// Open takes up the folder's download where it stopped.
func Open(client *Client, folder string) (*Download, error) {
	keys, err := os.OpenFile(filepath.Join(folder, keysFile), os.O_RDWR|os.O_CREATE|unix.O_NOFOLLOW, 0o600)
	if err != nil {
		return nil, err
	}
	if err := unix.Flock(int(keys.Fd()), unix.LOCK_EX|unix.LOCK_NB); err != nil {
		return nil, errors.Join(errors.New("another fetch is under way"), keys.Close())
	}
	source := fmt.Sprintf("%x", sha256.Sum256(fmt.Append(nil, client.url, " ", client.minCount)))
	d := &Download{client: client, folder: folder, keys: keys, done: progress{Version: progressVersion, Source: source}}
	var saved progress
	text, _ := os.ReadFile(filepath.Join(folder, progressFile)) // without it, the download starts over
	if size, err := keys.Seek(0, io.SeekEnd); err == nil && json.Unmarshal(text, &saved) == nil && saved.Version == progressVersion &&
		saved.Source == source && saved.Ranges >= 0 && saved.Ranges <= client.ranges && saved.Bytes >= 0 && saved.Bytes <= size {
		d.done = saved
	}
	d.StartsOver = len(text) > 0 && d.done != saved
	return d, nil
}

// Progress counts the ranges.
func (d *Download) Progress() (done, total int) { return d.done.Ranges, d.client.ranges }

// Estimate asks for a few ranges. Hashes are spread evenly, so those stand for the rest.
func (d *Download) Estimate(ctx context.Context) (Size, error) {
	sample, err := d.client.getEach(ctx, 0, sampleRanges, d.client.ranges/sampleRanges)
	var size Size
	for _, got := range sample {
		size.Hashes += int64(len(got.keys) / keyBytes * d.client.ranges / sampleRanges)
		size.DownloadBytes += int64(got.bytes * (d.client.ranges - d.done.Ranges) / sampleRanges)
	}
	size.ListBytes = int64(float64(size.Hashes) * listBytes)
	size.DiskBytes = max(0, size.Hashes*keyBytes-d.done.Bytes) + size.Hashes*spoolBytes + size.ListBytes
	return size, err
}

// Run fetches the ranges that are left, and returns the first 8 bytes of every hash.
func (d *Download) Run(ctx context.Context, report func(done int)) (io.Reader, error) {
	// The progress goes first, so that it never vouches for another download's hashes.
	if err := errors.Join(d.save(), d.keys.Truncate(d.done.Bytes)); err != nil {
		return nil, err
	}
	for d.done.Ranges < d.client.ranges {
		answers, err := d.client.getEach(ctx, d.done.Ranges, min(rangesAtOnce, d.client.ranges-d.done.Ranges), 1)
		if err == nil {
			err = d.keep(answers)
		}
		if err != nil {
			return nil, err
		}
		report(d.done.Ranges)
	}
	if err := disk.CheckRoom(d.folder, int64(float64(d.done.Bytes/keyBytes)*(listBytes+spoolBytes))); err != nil {
		return nil, err
	}
	return io.NewSectionReader(d.keys, 0, d.done.Bytes), nil
}

func (d *Download) keep(answers []answer) error {
	var keys []byte
	for _, got := range answers {
		keys = append(keys, got.keys...)
	}
	if err := disk.CheckRoom(d.folder, int64(len(keys))); err != nil {
		return err
	}
	_, err := d.keys.WriteAt(keys, d.done.Bytes)
	if err = errors.Join(err, d.keys.Sync()); err != nil {
		return err
	}
	d.done.Ranges, d.done.Bytes = d.done.Ranges+len(answers), d.done.Bytes+int64(len(keys))
	return d.save()
}

func (d *Download) save() error {
	text, err := json.Marshal(d.done)
	if err != nil {
		return err
	}
	return atomicfile.Write(filepath.Join(d.folder, progressFile), text, 0o600)
}

// Remove deletes a download that has served.
func (d *Download) Remove() error {
	return errors.Join(os.Remove(filepath.Join(d.folder, progressFile)), os.Remove(d.keys.Name()))
}

// Close lets another fetch in.
func (d *Download) Close() error { return d.keys.Close() }
