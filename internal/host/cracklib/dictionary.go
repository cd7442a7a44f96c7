package cracklib

import (
	"bytes"
	"sort"
)

// A block starts with a whole word. Each later one is a byte that says how much
// it shares with the word before, and then the rest. Every word ends in a NUL.
const blockWords = 16

// A dictionary is the blocks of a .pwd file. Its index, the .pwi, tells nothing more.
type dictionary [][]byte

func parse(data []byte) dictionary {
	var blocks dictionary
	for len(data) > 0 {
		rest := data
		for i := 0; i < blockWords && len(rest) > 0; i++ {
			_, rest, _ = bytes.Cut(rest[min(i, 1):], []byte{0})
		}
		// The packer pads the end with empty words.
		if block := data[:len(data)-len(rest)]; len(bytes.Trim(block, "\x00")) > 0 {
			blocks = append(blocks, block)
		}
		data = rest
	}
	return blocks
}

func (d dictionary) has(word string) bool {
	after := sort.Search(len(d), func(i int) bool {
		first, _, _ := bytes.Cut(d[i], []byte{0})
		return string(first) > word
	})
	if after == 0 {
		return false
	}
	first, rest, _ := bytes.Cut(d[after-1], []byte{0})
	current := string(first)
	for current != word && len(rest) > 0 {
		shared := min(int(rest[0]), len(current))
		var ending []byte
		ending, rest, _ = bytes.Cut(rest[1:], []byte{0})
		current = current[:shared] + string(ending)
	}
	return current == word
}
