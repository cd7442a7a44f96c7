package blocklist

import (
	"encoding/binary"
	"hash/crc32"
)

// A list file is a header, one shardHeader a shard, a CRC-32 of all that, and
// then the fingerprints of each shard's filters. A key's top bits pick its shard.
// Numbers are in the host's byte order, so that the file is used as it lies.
const (
	magic         = "uwpolicy list\n\x00\x00"
	layoutVersion = 1
	extension     = ".list"
	maxShardBits  = 20
)

type header struct {
	Magic     [len(magic)]byte
	Version   uint32
	Kinds     keyKind
	Format    [8]byte
	Entries   uint64
	Added     int64  // Unix time
	ShardBits uint32 // there are 1<<ShardBits shards
	Checksum  uint32 // CRC-32 of all the fingerprints
}

type shardHeader struct {
	// Main has 32 bits for each hash or skeleton, and for each password that has
	// no skeleton. It alone decides between a hit and a miss.
	Main filterHeader
	// Forms has 8 bits for each password that has a skeleton. It only tells the
	// listed form from a permutation, where a rare mistake does no harm.
	Forms filterHeader
}

type fingerprint interface{ uint8 | uint32 }

type filterHeader struct {
	Seed          uint64
	SegmentLength uint32
	SegmentCount  uint32
}

func shardOf(key uint64, shardBits uint32) uint64 {
	return key >> (64 - shardBits)
}

func indexSize(shardBits uint32) int {
	return binary.Size(header{}) + binary.Size(shardHeader{})<<shardBits + crc32.Size
}

func encodeIndex(h header, shards []shardHeader) ([]byte, error) {
	index, err := binary.Append(nil, binary.NativeEndian, h)
	if err != nil {
		return nil, err
	}
	index, err = binary.Append(index, binary.NativeEndian, shards)
	return binary.NativeEndian.AppendUint32(index, crc32.ChecksumIEEE(index)), err
}
