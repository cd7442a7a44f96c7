package wordgraph

import (
	"testing"

	"pgregory.net/rapid"
)

func TestAGraphAnswersLikeItsMap(t *testing.T) {
	word := rapid.StringMatching(`[abé]{0,5}`)
	rapid.Check(t, func(t *rapid.T) {
		values := rapid.MapOf(word, rapid.Uint16Min(1)).Draw(t, "values")
		graph, err := Build(values)
		if err != nil {
			t.Fatal(err)
		}
		asked := rapid.SliceOf(word).Draw(t, "asked")
		for held := range values {
			asked = append(asked, held)
		}
		for _, text := range asked {
			if got := graph.Lookup(text); got != values[text] {
				t.Fatalf("%q: got %d, want %d", text, got, values[text])
			}
		}
	})
}
