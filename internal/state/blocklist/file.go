package blocklist

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"math"
	"math/bits"
	"os"
	"runtime/debug"
	"unsafe"

	"github.com/FastFilter/xorfilter"
	"golang.org/x/sys/unix"
	"golang.org/x/text/unicode/norm"

	"uwpolicy/enforce/strength"
)

var errDamaged = errors.New("the file is damaged: remove the list and add it again")

// listFile is an open list.
type listFile struct {
	header
	stat   os.FileInfo
	mapped []byte
	main   []xorfilter.BinaryFuse[uint32]
	forms  []xorfilter.BinaryFuse[uint8]
}

// openList checks the index but not the fingerprints, which may be gigabytes.
func openList(path string) (*listFile, error) {
	file, err := os.OpenFile(path, os.O_RDONLY|unix.O_NONBLOCK, 0)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	l := &listFile{}
	if l.stat, err = file.Stat(); err != nil {
		return nil, err
	}
	if !l.stat.Mode().IsRegular() || l.stat.Size() < int64(indexSize(0)) {
		return nil, errDamaged
	}
	if l.mapped, err = unix.Mmap(int(file.Fd()), 0, int(l.stat.Size()), unix.PROT_READ, unix.MAP_SHARED); err != nil {
		return nil, fmt.Errorf("mapping it into memory: %w", err)
	}
	_ = unix.Madvise(l.mapped, unix.MADV_RANDOM) // Only a hint, against reading ahead.
	if err := survivingFaults(func() error { return l.parse(l.mapped) }); err != nil {
		l.close()
		return nil, err
	}
	return l, nil
}

func (l *listFile) close() {
	_ = unix.Munmap(l.mapped) // It fails only for what is not a mapping.
}

func (l *listFile) parse(data []byte) error {
	size, err := binary.Decode(data, binary.NativeEndian, &l.header)
	switch {
	case err != nil || string(l.Magic[:]) != magic:
		return errDamaged
	case l.Version != layoutVersion:
		return errors.New("a newer release or another kind of processor wrote it: remove the list and add it again")
	case l.ShardBits > maxShardBits || len(data) < indexSize(l.ShardBits):
		return errDamaged
	}
	end := indexSize(l.ShardBits) - crc32.Size
	if crc32.ChecksumIEEE(data[:end]) != binary.NativeEndian.Uint32(data[end:]) {
		return errDamaged
	}
	shards := make([]shardHeader, 1<<l.ShardBits)
	if _, err := binary.Decode(data[size:], binary.NativeEndian, shards); err != nil {
		return errDamaged
	}
	return l.placeShards(shards, data[end+crc32.Size:])
}

func (l *listFile) placeShards(shards []shardHeader, data []byte) error {
	for _, s := range shards {
		main, mainFits := takeFilter[uint32](s.Main, &data)
		forms, formsFit := takeFilter[uint8](s.Forms, &data)
		if !mainFits || !formsFit {
			return errDamaged
		}
		l.main, l.forms = append(l.main, main), append(l.forms, forms)
	}
	if len(data) != 0 {
		return errDamaged
	}
	return nil
}

// takeFilter makes a filter of the start of data, and leaves the rest.
func takeFilter[T fingerprint](h filterHeader, data *[]byte) (filter xorfilter.BinaryFuse[T], ok bool) {
	count := (uint64(h.SegmentCount) + 2) * uint64(h.SegmentLength) // A key touches three segments in a row.
	size := count * uint64(unsafe.Sizeof(T(0)))
	if bits.OnesCount32(h.SegmentLength) != 1 || h.SegmentCount == 0 || count > math.MaxUint32 || size%4 != 0 || size > uint64(len(*data)) {
		return filter, false
	}
	fingerprints := unsafe.Slice((*T)(unsafe.Pointer(unsafe.SliceData(*data))), count)
	*data = (*data)[size:]
	return xorfilter.BinaryFuse[T]{
		Seed:               h.Seed,
		SegmentLength:      h.SegmentLength,
		SegmentLengthMask:  h.SegmentLength - 1,
		SegmentCount:       h.SegmentCount,
		SegmentCountLength: h.SegmentCount * h.SegmentLength,
		Fingerprints:       fingerprints,
	}, true
}

// lookup must run inside survivingFaults.
func (l *listFile) lookup(password string) Hit {
	has := func(key uint64) bool { return l.main[shardOf(key, l.ShardBits)].Contains(key) }
	listed := func(form string) bool {
		return l.Kinds&sha1Keys != 0 && has(sha1Key(form)) || l.Kinds&ntlmKeys != 0 && has(ntlmKey(form))
	}
	otherwise := Miss
	if l.Kinds&skeletonKeys != 0 {
		if skeleton := strength.Skeleton(password); skeleton != "" {
			if !has(skeletonKey(skeleton)) {
				return Miss
			}
			listed, otherwise = l.hasForm, Permutation
		}
	}
	if composed := norm.NFC.String(password); listed(password) || composed != password && listed(composed) {
		return Exact
	}
	return otherwise
}

func (l *listFile) hasForm(password string) bool {
	key := sha1Key(password)
	return l.forms[shardOf(key, l.ShardBits)].Contains(key)
}

// verify reads all the fingerprints, and not through the map, which would
// count them as this process's memory.
func (l *listFile) verify(path string) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	sum := crc32.NewIEEE()
	if _, err := io.Copy(sum, io.NewSectionReader(file, int64(indexSize(l.ShardBits)), l.stat.Size())); err != nil {
		return err
	}
	if sum.Sum32() != l.Checksum {
		return errDamaged
	}
	return nil
}

// survivingFaults makes an error of the SIGBUS that a mapped file raises once
// it has been cut short or its disk fails.
func survivingFaults(read func() error) (err error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		r := recover()
		if _, fault := r.(interface{ Addr() uintptr }); fault {
			err = errDamaged
		} else if r != nil {
			panic(r)
		}
	}()
	return read()
}
