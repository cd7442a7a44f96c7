package blocklist

import (
	"io"
	"os"
	"slices"
	"unsafe"
)

const (
	bucketBits = 8
	blockKeys  = 16 << 10
	keySize    = 8
)

// A spool groups any number of keys by their top bits, in bounded memory: each
// full block goes to a file that has no name, so that nothing is left behind.
type spool struct {
	file    *os.File
	size    int64
	err     error // of the first write that failed
	pending [1 << bucketBits][]uint64
	blocks  [1 << bucketBits][]int64 // offsets in the file
}

// newSpool uses the lists' own disk, because /tmp is often memory.
func newSpool(dir string) (*spool, error) {
	file, err := os.CreateTemp(dir, ".spool")
	if err != nil {
		return nil, err
	}
	if err := os.Remove(file.Name()); err != nil {
		_ = file.Close()
		return nil, err
	}
	return &spool{file: file}, nil
}

func (s *spool) close() {
	_ = s.file.Close() // Its content is no longer wanted.
}

func (s *spool) add(key uint64) {
	bucket := shardOf(key, bucketBits)
	s.pending[bucket] = append(s.pending[bucket], key)
	if len(s.pending[bucket]) < blockKeys {
		return
	}
	if s.err == nil {
		_, s.err = s.file.Write(bytesOf(s.pending[bucket]))
	}
	s.blocks[bucket] = append(s.blocks[bucket], s.size)
	s.size += blockKeys * keySize
	s.pending[bucket] = s.pending[bucket][:0]
}

// shard returns the distinct keys of one shard, reusing the memory of keys.
func (s *spool) shard(keys []uint64, shard uint64, shardBits uint32) ([]uint64, error) {
	keys = keys[:0]
	take := func(block []uint64) {
		if len(keys)+len(block) > cap(keys) { // Repeated lines must not make it grow.
			keys = distinct(keys)
		}
		for _, key := range block {
			if shardOf(key, shardBits) == shard {
				keys = append(keys, key)
			}
		}
	}
	first := shard << (64 - shardBits)
	last := first | ^uint64(0)>>shardBits
	block := make([]uint64, blockKeys)
	for bucket := shardOf(first, bucketBits); bucket <= shardOf(last, bucketBits); bucket++ {
		for _, offset := range s.blocks[bucket] {
			if _, err := io.ReadFull(io.NewSectionReader(s.file, offset, blockKeys*keySize), bytesOf(block)); err != nil {
				return nil, err
			}
			take(block)
		}
		take(s.pending[bucket])
	}
	return distinct(keys), nil
}

// largestShard is an upper estimate of the keys in any one shard. Hashes are
// spread evenly, but a piece of a sorted corpus covers only some of the range.
func (s *spool) largestShard(shardBits uint32) int {
	var sizes [1 << bucketBits]int
	for bucket := range sizes {
		sizes[bucket>>(bucketBits-min(shardBits, bucketBits))] += len(s.blocks[bucket])*blockKeys + len(s.pending[bucket])
	}
	return slices.Max(sizes[:]) >> (max(shardBits, bucketBits) - bucketBits)
}

func distinct(keys []uint64) []uint64 {
	slices.Sort(keys)
	return slices.Compact(keys)
}

// bytesOf views numbers as they lie in memory.
func bytesOf[T fingerprint | uint64](numbers []T) []byte {
	return unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(numbers))), len(numbers)*int(unsafe.Sizeof(T(0))))
}
