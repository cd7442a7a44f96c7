package blocklist

import (
	"context"
	"fmt"
	"hash/crc32"
	"io"
	"os"

	"github.com/FastFilter/xorfilter"
)

// Building a filter takes about 35 bytes a key. One of under a million keys
// takes more room for each, so shards should not be much smaller than this.
const defaultShardKeys = 4 << 20

// writeList builds the filters one shard at a time and completes the header.
func writeList(ctx context.Context, file *os.File, keys *spool, h *header, o Options) error {
	for h.ShardBits < maxShardBits && keys.largestShard(h.ShardBits) > o.shardKeys {
		h.ShardBits++
	}
	if _, err := file.Seek(int64(indexSize(h.ShardBits)), io.SeekStart); err != nil {
		return err
	}
	var builder xorfilter.BinaryFuseBuilder
	shards := make([]shardHeader, 1<<h.ShardBits)
	largest := keys.largestShard(h.ShardBits)
	buffer := make([]uint64, 0, largest+largest/8+blockKeys)
	for i := range shards {
		o.Progress(i, len(shards))
		if err := context.Cause(ctx); err != nil {
			return err
		}
		members, err := keys.shard(buffer, uint64(i), h.ShardBits)
		if err != nil {
			return err
		}
		filter, err := xorfilter.BuildBinaryFuse[uint32](&builder, members)
		if err != nil {
			return fmt.Errorf("building the filter: %w", err)
		}
		shards[i] = shardHeader{Seed: filter.Seed, SegmentLength: filter.SegmentLength, SegmentCount: filter.SegmentCount}
		fingerprints := bytesOf(filter.Fingerprints)
		h.Checksum = crc32.Update(h.Checksum, crc32.IEEETable, fingerprints)
		if _, err := file.Write(fingerprints); err != nil {
			return err
		}
	}
	index, err := encodeIndex(*h, shards)
	if err != nil {
		return err
	}
	if _, err := file.WriteAt(index, 0); err != nil {
		return err
	}
	return file.Sync()
}
