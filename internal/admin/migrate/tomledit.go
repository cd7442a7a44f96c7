package migrate

import (
	"fmt"
	"slices"
	"strings"

	"github.com/pelletier/go-toml/v2"
	"github.com/pelletier/go-toml/v2/unstable"
)

// A statement is a table's heading or a key, and the lines that it takes.
type statement struct {
	table, key []string // key is nil for a heading
	start, end int      // byte offsets
}

func (s statement) path() []string { return slices.Concat(s.table, s.key) }

func statements(text string) []statement {
	var list []statement
	var table []string
	parser := unstable.Parser{}
	for parser.Reset([]byte(text)); parser.NextExpression(); {
		node := parser.Expression()
		var s statement
		for parts := node.Key(); parts.Next(); {
			s.key = append(s.key, plainKey(string(parts.Node().Data)))
			s.start = strings.LastIndexByte(text[:parts.Node().Raw.Offset], '\n') + 1
		}
		if node.Kind != unstable.KeyValue {
			table, s.key = s.key, nil
		}
		s.table, s.end = table, s.start
		// A value may span lines: it ends with the first line that completes it.
		for line := range strings.Lines(text[s.start:]) {
			if s.end += len(line); isTOML(text[s.start:s.end]) {
				break
			}
		}
		list = append(list, s)
	}
	return list
}

func isTOML(text string) bool { return toml.Unmarshal([]byte(text), new(map[string]any)) == nil }

// plainKey forgives what the policy's reader does.
func plainKey(key string) string {
	return strings.NewReplacer("-", "_", " ", "_").Replace(strings.ToLower(key))
}

func plainPath(key []string) []string {
	return strings.Split(plainKey(strings.Join(key, ".")), ".")
}

// setKey sets one key and leaves every other line alone. An earlier value stays
// behind as a comment, with whatever was said about it.
func setKey(text string, key []string, value, comment string) (string, error) {
	if text != "" && !strings.HasSuffix(text, "\n") {
		text += "\n"
	}
	line := func(inTable int) string {
		return fmt.Sprintf("%s = %s  # %s\n", strings.Join(key[inTable:], "."), value, comment)
	}
	path, list := plainPath(key), statements(text)
	if at := slices.IndexFunc(list, func(s statement) bool { return s.key != nil && slices.Equal(s.path(), path) }); at >= 0 {
		s := list[at]
		old := "# " + strings.ReplaceAll(strings.TrimSuffix(text[s.start:s.end], "\n"), "\n", "\n# ") + "\n"
		return text[:s.start] + old + line(len(s.table)) + text[s.end:], nil
	}
	// TOML allows one way to add to a table, depending on how it was opened.
	for depth := len(key) - 1; depth >= 0; depth-- {
		var edited string
		if end, found := endOfTable(list, path[:depth]); found {
			edited = text[:end] + line(depth) + text[end:]
		} else {
			edited = addTable(text, list, "["+strings.Join(key[:depth], ".")+"]\n", line(depth))
		}
		if isTOML(edited) {
			return edited, nil
		}
	}
	return "", fmt.Errorf("cannot add %s to a table that is written inside braces; write it under a heading, as [%s]",
		strings.Join(key, "."), strings.Join(key[:len(key)-1], "."))
}

// addTable brings a commented-out heading to life where it can, so that the
// examples below it can still be used.
func addTable(text string, list []statement, heading, line string) string {
	at := strings.Index(text, "\n#"+heading) + 1
	next := slices.IndexFunc(list, func(s statement) bool { return s.end > at })
	if at > 0 && (next < 0 || list[next].key == nil) {
		return text[:at] + heading + line + text[at+len("#"+heading):]
	}
	return text + "\n" + heading + line
}

func endOfTable(list []statement, table []string) (end int, found bool) {
	for _, s := range list {
		if slices.Equal(s.table, table) {
			end, found = s.end, true
		}
	}
	return end, found || len(table) == 0
}

// listAt returns the strings that a key holds now.
func listAt(text string, key []string) []string {
	for _, s := range statements(text) {
		var value any
		if s.key == nil || !slices.Equal(s.path(), plainPath(key)) || toml.Unmarshal([]byte(text[s.start:s.end]), &value) != nil {
			continue
		}
		return stringsIn(value)
	}
	return nil
}

func stringsIn(value any) []string {
	var list []string
	switch value := value.(type) {
	case string:
		list = append(list, value)
	case []any:
		for _, item := range value {
			list = append(list, stringsIn(item)...)
		}
	case map[string]any:
		for _, item := range value {
			list = append(list, stringsIn(item)...)
		}
	}
	return list
}
