package blocklist

import "testing"

func TestTheDigestFollowsEntriesAndNothingElse(t *testing.T) {
	digest := func(name, text string) string {
		dir := t.TempDir()
		mustAdd(t, dir, name, text)
		return openSet(t, dir).Digest()
	}
	first := digest("a", "one\ntwo\nthree\n")
	if same := digest("b", "three\r\none\r\ntwo\r\n"); same != first || first == "" {
		t.Errorf("the same entries gave %q and %q", first, same)
	}
	if digest("a", "one\ntwo\nfour\n") == first {
		t.Error("other entries gave the same digest")
	}
	if got := openSet(t, t.TempDir()).Digest(); got != "" {
		t.Errorf("no lists gave %q", got)
	}
}
