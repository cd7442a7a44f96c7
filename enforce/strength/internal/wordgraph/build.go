package wordgraph

import (
	"errors"
	"maps"
	"slices"
)

// Build makes the graph of words in UTF-8, whose values must not be 0.
func Build(values map[string]uint16) (Graph, error) {
	b := builder{values: values, written: map[string]Node{}}
	b.node(slices.Sorted(maps.Keys(values)), 0)
	if b.tooWide || len(b.out) >= 1<<(8*targetSize) {
		return "", errors.New("too many words for one graph")
	}
	return Graph(b.out), nil
}

type builder struct {
	values  map[string]uint16
	written map[string]Node // equal nodes are stored once, so words share their endings
	out     []byte
	tooWide bool // a node has more edges than its last byte can count
}

// node writes the node of sorted words that agree in their first depth bytes.
func (b *builder) node(words []string, depth int) Node {
	var value uint16
	if len(words) > 0 && len(words[0]) == depth {
		value, words = b.values[words[0]], words[1:]
	}
	var encoded, labels []byte
	var target Node
	for len(words) > 0 {
		label, run := words[0][depth], 1
		for run < len(words) && words[run][depth] == label {
			run++
		}
		target = b.node(words[:run], depth+1)
		encoded, labels = append(encoded, byte(target), byte(target>>8), byte(target>>16)), append(labels, label)
		words = words[run:]
	}
	b.tooWide = b.tooWide || len(labels) >= link
	encoded = append(append(encoded, labels...), byte(value), byte(value>>8), byte(len(labels)))
	if n, ok := b.written[string(encoded)]; ok {
		return n
	}
	if value == 0 && len(labels) == 1 && labels[0] < link && int(target) == len(b.out)-1 {
		b.out = append(b.out, link|labels[0])
	} else {
		b.out = append(b.out, encoded...)
	}
	b.written[string(encoded)] = Node(len(b.out) - 1)
	return Node(len(b.out) - 1)
}
