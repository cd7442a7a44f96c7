package cracklib

import (
	"bytes"
	"sort"
)

// A block starts with a whole word. Each later one is a byte that says how much
// it shares with the word before, and then the rest. Every word ends in a NUL.
const blockWords = 16

// A dictionary is a .pwd file. Its index, the .pwi, tells nothing more.
type dictionary struct {
	data   []byte
	starts []uint32 // of the blocks
}

// parse returns nil if data holds no word.
func parse(data []byte) *dictionary {
	// The packer pads the last block with empty words.
	d := &dictionary{data: bytes.TrimRight(data, "\x00")}
	for rest := d.data; len(rest) > 0; {
		d.starts = append(d.starts, uint32(len(d.data)-len(rest)))
		for i := 0; i < blockWords && len(rest) > 0; i++ {
			_, rest, _ = bytes.Cut(rest[min(i, 1):], []byte{0})
		}
	}
	if d.starts == nil {
		return nil
	}
	return d
}

func (d *dictionary) has(word string) bool {
	if d == nil {
		return false
	}
	after := sort.Search(len(d.starts), func(i int) bool {
		first, _, _ := bytes.Cut(d.data[d.starts[i]:], []byte{0})
		return string(first) > word
	})
	if after == 0 {
		return false
	}
	first, rest, _ := bytes.Cut(d.data[d.starts[after-1]:], []byte{0})
	current := string(first)
	for i := 1; i < blockWords && current != word && len(rest) > 0; i++ {
		shared := min(int(rest[0]), len(current))
		var ending []byte
		ending, rest, _ = bytes.Cut(rest[1:], []byte{0})
		current = current[:shared] + string(ending)
	}
	return current == word
}
