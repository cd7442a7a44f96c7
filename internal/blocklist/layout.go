package blocklist

import (
	"encoding/binary"
	"hash/crc32"
)

// A list file is a header, one shardHeader a shard, a CRC-32 of all that, and
// then each shard's 32-bit fingerprints. The top bits of a key pick its shard.
// Numbers are in the host's byte order, so that the file is used as it lies.
const (
	magic         = "uwpolicy list\n\x00\x00"
	layoutVersion = 1
	extension     = ".list"
	maxShardBits  = 20
	wordSize      = 4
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
	Seed          uint64
	SegmentLength uint32
	SegmentCount  uint32
}

// fingerprints is how many the shard has. A key touches three segments in a row.
func (s shardHeader) fingerprints() uint64 {
	return (uint64(s.SegmentCount) + 2) * uint64(s.SegmentLength)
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
