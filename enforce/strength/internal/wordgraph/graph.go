// Package wordgraph stores words, each with a value, as a minimal acyclic
// automaton that is searched in place.
//
// A node is the targets of its edges (3 bytes each), their labels, its value
// (2 bytes, 0 where no word ends) and its number of edges (1 byte). It goes by
// the place of that last byte. Most nodes have no value and one edge, to the node
// just before; those are one byte, the label with its high bit set. The root comes
// last. Numbers are little-endian.
package wordgraph

import "strings"

// Graph is what Build made.
type Graph string

// Node stands for a prefix of some word.
type Node uint32

const (
	valueSize  = 2
	targetSize = 3
	link       = 0x80 // marks a node of one byte
)

// Root stands for the empty prefix.
func (g Graph) Root() Node {
	return Node(len(g) - 1)
}

// Step extends a prefix by one byte, if any word goes on that way. If none does,
// the node that it returns is still safe to read.
func (g Graph) Step(n Node, label byte) (Node, bool) {
	last := g[n]
	if last >= link {
		return n - 1, label == last-link
	}
	edges := int(last)
	labels := int(n) - valueSize - edges
	i := strings.IndexByte(string(g[labels:labels+edges]), label)
	if i < 0 {
		return n, false
	}
	return g.target(labels - (edges-i)*targetSize), true
}

// Walk extends a prefix by text, if any word goes on that way.
func (g Graph) Walk(n Node, text string) (Node, bool) {
	ok := true
	for i := 0; ok && i < len(text); i++ {
		n, ok = g.Step(n, text[i])
	}
	return n, ok
}

// Value is that of the word that ends at n, or 0.
func (g Graph) Value(n Node) uint16 {
	if g[n] >= link {
		return 0
	}
	return uint16(g[n-2]) | uint16(g[n-1])<<8
}

// Lookup returns the value of word, or 0.
func (g Graph) Lookup(word string) uint16 {
	if g == "" {
		return 0
	}
	n, ok := g.Walk(g.Root(), word)
	if !ok {
		return 0
	}
	return g.Value(n)
}

func (g Graph) target(at int) Node {
	return Node(g[at]) | Node(g[at+1])<<8 | Node(g[at+2])<<16
}
