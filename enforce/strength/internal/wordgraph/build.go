package wordgraph

import (
	"errors"
	"maps"
	"slices"
)

// Build makes the graph of words in UTF-8, whose values must not be 0.
func Build(values map[string]uint16) (Graph, error) {
	b := builder{values: values, written: map[string]Node{}}
	root := b.node(slices.Sorted(maps.Keys(values)), 0)
	if len(b.out) >= 1<<(8*targetSize) {
		return "", errors.New("too many words for one graph")
	}
	return Graph(appendTarget(b.out, root)), nil
}

type builder struct {
	values  map[string]uint16
	written map[string]Node // equal nodes are stored once, so words share their endings
	out     []byte
}

// node writes the node of sorted words that agree in their first depth bytes.
func (b *builder) node(words []string, depth int) Node {
	var value uint16
	if len(words) > 0 && len(words[0]) == depth {
		value, words = b.values[words[0]], words[1:]
	}
	encoded := []byte{byte(value), byte(value >> 8), 0}
	var targets []byte
	for len(words) > 0 {
		label, run := words[0][depth], 1
		for run < len(words) && words[run][depth] == label {
			run++
		}
		encoded[2]++
		encoded = append(encoded, label)
		targets = appendTarget(targets, b.node(words[:run], depth+1))
		words = words[run:]
	}
	encoded = append(encoded, targets...)
	n, ok := b.written[string(encoded)]
	if !ok {
		n = Node(len(b.out))
		b.written[string(encoded)] = n
		b.out = append(b.out, encoded...)
	}
	return n
}

func appendTarget(to []byte, n Node) []byte {
	return append(to, byte(n), byte(n>>8), byte(n>>16))
}
