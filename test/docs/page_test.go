package docs

import (
	"reflect"
	"testing"
)

func TestAPageGivesItsCommandsInOrder(t *testing.T) {
	got := readPage("<!-- packages: a b -->\n<!-- setup: true -->\n<!-- exits 1 -->\n```console\n$ one \\\n  two\nshown\n```\n" +
		"```sh\nnot run\n```\n  ```console\n  $ cat <<'EOF'\n  $ text\n  EOF\n  $ last\n  ```\n")
	want := page{packages: []string{"a", "b"}, steps: []step{
		{command: " true"}, {"one \\\n  two", 1, []string{"shown"}}, {command: "cat <<'EOF'\n$ text\nEOF"}, {command: "last"},
	}}
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v\nwant %+v", got, want)
	}
}

func TestOutputMayDifferOnlyInNumbersAndDots(t *testing.T) {
	shown := step{output: []string{"Locked until 10:45 ... (clause)"}}
	if line, missing := shown.missingOutput("Locked until 9:05 UTC (clause)\n"); missing {
		t.Errorf("%q was missed", line)
	}
	if _, missing := shown.missingOutput("Open until 10:45 (clause)\n"); !missing {
		t.Error("other words passed")
	}
}
