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

// listWriter reuses its memory from one filter to the next.
type listWriter struct {
	*header
	file    *os.File
	builder xorfilter.BinaryFuseBuilder
	buffer  []uint64
}

// writeList builds the filters one shard at a time and completes the header.
func writeList(ctx context.Context, file *os.File, keys *keySet, h *header, o Options) error {
	largest := func() int { return max(keys.main.largestShard(h.ShardBits), keys.forms.largestShard(h.ShardBits)) }
	for h.ShardBits < maxShardBits && largest() > o.shardKeys {
		h.ShardBits++
	}
	if _, err := file.Seek(int64(indexSize(h.ShardBits)), io.SeekStart); err != nil {
		return err
	}
	w := &listWriter{header: h, file: file, buffer: make([]uint64, 0, largest()+largest()/8+blockKeys)}
	shards := make([]shardHeader, 1<<h.ShardBits)
	for i := range shards {
		o.Progress(i, len(shards))
		err := context.Cause(ctx)
		if err == nil {
			shards[i].Main, err = writeFilter[uint32](w, keys.main, i)
		}
		if err == nil {
			shards[i].Forms, err = writeFilter[uint8](w, keys.forms, i)
		}
		if err != nil {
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

func writeFilter[T fingerprint](w *listWriter, keys *spool, shard int) (filterHeader, error) {
	members, err := keys.shard(w.buffer, uint64(shard), w.ShardBits)
	if err != nil {
		return filterHeader{}, err
	}
	filter, err := xorfilter.BuildBinaryFuse[T](&w.builder, members)
	if err != nil {
		return filterHeader{}, fmt.Errorf("building the filter: %w", err)
	}
	fingerprints := bytesOf(filter.Fingerprints)
	w.Checksum = crc32.Update(w.Checksum, crc32.IEEETable, fingerprints)
	_, err = w.file.Write(fingerprints)
	return filterHeader{Seed: filter.Seed, SegmentLength: filter.SegmentLength, SegmentCount: filter.SegmentCount}, err
}
