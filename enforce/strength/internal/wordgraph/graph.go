// Package wordgraph stores words, each with a value, as a minimal acyclic
// automaton that is searched in place.
//
// A node is its value (2 bytes, 0 where no word ends), its number of edges
// (1 byte), their labels, and their targets (3 bytes each). The last 3 bytes of
// a graph give its root. Numbers are little-endian.
package wordgraph

import "strings"

// Graph is what Build made.
type Graph string

// Node stands for a prefix of some word.
type Node uint32

const (
	nodeHeader = 3
	targetSize = 3
)

// Root stands for the empty prefix.
func (g Graph) Root() Node {
	return g.target(len(g) - targetSize)
}

// Step extends a prefix by one byte, if any word goes on that way.
func (g Graph) Step(n Node, label byte) (Node, bool) {
	labels := g.labels(n)
	i := strings.IndexByte(labels, label)
	if i < 0 {
		return 0, false
	}
	return g.target(int(n) + nodeHeader + len(labels) + i*targetSize), true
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
	return uint16(g[n]) | uint16(g[n+1])<<8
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

func (g Graph) labels(n Node) string {
	return string(g[n+nodeHeader : n+nodeHeader+Node(g[n+2])])
}

func (g Graph) target(at int) Node {
	return Node(g[at]) | Node(g[at+1])<<8 | Node(g[at+2])<<16
}
