package enforce

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/pelletier/go-toml/v2"
	"github.com/pelletier/go-toml/v2/unstable"
)

// MaxFileBytes is the size limit of a policy or a standard.
const MaxFileBytes = 4 << 20

// Decoding takes quadratic time on shapes past these, which no real file has.
const (
	longestPath     = 1000
	mostKeysInTable = 1000
	tooManyKeys     = "there are far more keys here, or longer ones, than a policy can have"
)

// formatVersion is the newest value of a file's version key that we read.
const formatVersion = 1

// A FileError is a mistake in the text of a policy or a standard.
type FileError struct {
	Standard string // the standard whose file it is in, or "" for the policy
	Line     int    // 0 if no one line is at fault
	Message  string
}

func (e *FileError) Error() string {
	text := e.Message
	if e.Line > 0 {
		text = fmt.Sprintf("line %d: %s", e.Line, text)
	}
	if e.Standard != "" {
		text = "standard " + e.Standard + ": " + text
	}
	return text
}

// A document is a TOML file being read. It keeps the first mistake, so that
// readers need not check after every value.
type document struct {
	standard string
	lines    map[string]int // by node path
	classes  []Class        // those that its rules may name
	err      error
}

// A node is one value of a document, with its place for error messages.
type node struct {
	doc   *document
	path  string
	key   string // as the file spells it
	line  int
	value any
}

func parseDocument(text []byte, standard string) node {
	root := node{doc: &document{standard: standard}}
	if len(text) > MaxFileBytes {
		root.fail("the file is larger than the limit of %d bytes", MaxFileBytes)
		return root
	}
	if root.doc.lines = keyLines(text, root); root.doc.err != nil {
		return root
	}
	values := map[string]any{}
	if err := toml.Unmarshal(text, &values); err != nil {
		var syntax *toml.DecodeError
		if errors.As(err, &syntax) {
			root.line, _ = syntax.Position()
		}
		root.fail("%s%s", strings.TrimPrefix(err.Error(), "toml: "), syntaxHint(text, root.line))
		return root
	}
	root.value = values
	return root
}

func syntaxHint(text []byte, number int) string {
	lines := strings.Split(string(text), "\n")
	if number < 1 || number > len(lines) {
		return ""
	}
	line := lines[number-1]
	_, value, assigns := strings.Cut(line, "=")
	switch {
	case strings.HasPrefix(line, "```"):
		return "; remove the lines of backticks, which came with the example"
	case strings.ContainsAny(line, "“”‘’"):
		return `; use straight quotes (") in place of curly ones`
	case strings.Contains(line, "\u00a0"):
		return "; replace the no-break space with a plain one"
	case strings.Contains(line, `\`):
		return `; put a name with a backslash in single quotes, as in 'dom\user'`
	case assigns && strings.ContainsAny(value, "/.") && strings.Contains(strings.ToLower(line), "until"):
		return "; write a date as 2027-06-30"
	case assigns && !strings.ContainsAny(value, `"'`):
		return `; words and durations need quotes, as in "8h", and true and false are lower case`
	}
	return ""
}

// keyLines finds the line of each key, which decoding does not keep. It stops
// at a syntax error, and leaves that to the decoder.
func keyLines(text []byte, root node) map[string]int {
	lines, tables := map[string]int{}, map[string]int{}
	line, counted, table, keysInTable := 1, 0, "", 0
	var parser unstable.Parser
	for parser.Reset(text); parser.NextExpression(); {
		expression, path := parser.Expression(), ""
		if expression.Kind == unstable.KeyValue {
			path = table
		}
		for keys := expression.Key(); keys.Next(); {
			offset := max(counted, int(keys.Node().Raw.Offset))
			line, counted = line+strings.Count(string(text[counted:offset]), "\n"), offset
			path += "\x00" + string(keys.Node().Data)
			if len(path) > longestPath || keysInTable > mostKeysInTable {
				root.line = line
				root.fail(tooManyKeys)
				return nil
			}
			lines[path] = cmp.Or(lines[path], line)
			if expression.Kind == unstable.ArrayTable && keys.IsLast() {
				tables[path]++
			}
			if count := tables[path]; count > 0 {
				path += "\x00" + strconv.Itoa(count-1)
				lines[path] = cmp.Or(lines[path], line)
			}
		}
		if keysInTable++; expression.Kind != unstable.KeyValue {
			table, keysInTable = path, 0
		}
	}
	return lines
}

func (n node) fail(format string, args ...any) {
	if n.doc.err == nil {
		n.doc.err = &FileError{Standard: n.doc.standard, Line: n.line, Message: fmt.Sprintf(format, args...)}
	}
}

// want reports a value of the wrong form.
func (n node) want(form string) {
	switch value := n.value.(type) {
	case string:
		n.fail("%s must be %s, not %.60q", n.key, form, value)
	case []any, map[string]any:
		n.fail("%s must be %s", n.key, form)
	default:
		n.fail("%s must be %s, not %v", n.key, form, value)
	}
}

func (n node) child(step, key string, value any) node {
	path := n.path + "\x00" + step
	return node{doc: n.doc, path: path, key: key, value: value, line: cmp.Or(n.doc.lines[path], n.line)}
}

// entries returns a table's values in the order of the file.
func (n node) entries() []node {
	table, ok := n.value.(map[string]any)
	if !ok {
		n.want("a table")
	}
	if len(n.path) > longestPath || len(table) > mostKeysInTable {
		n.fail(tooManyKeys)
	}
	if n.doc.err != nil {
		return nil
	}
	var entries []node
	for _, key := range slices.Sorted(maps.Keys(table)) {
		entries = append(entries, n.child(key, key, table[key]))
	}
	slices.SortStableFunc(entries, func(a, b node) int { return a.line - b.line })
	seen := map[string]bool{}
	for _, entry := range entries {
		if seen[plainName(entry.key)] {
			entry.fail("%.60q is set twice", entry.key)
		}
		seen[plainName(entry.key)] = true
	}
	return entries
}

// items returns a list's values. A lone value is a list of one.
func (n node) items() []node {
	list, ok := n.value.([]any)
	if !ok {
		return []node{n}
	}
	items := make([]node, len(list))
	for i, value := range list {
		items[i] = n.child(strconv.Itoa(i), n.key, value)
	}
	return items
}

// fields maps each key that a table may hold to the code that reads it.
type fields map[string]func(node)

func (n node) read(known fields) {
	names, entries := slices.Sorted(maps.Keys(known)), n.entries()
	for _, entry := range entries {
		if name, ok := findName(entry.key, names); ok {
			known[name](entry)
		} else {
			failUnknown(entry, "key", names)
		}
	}
}

// failUnknown explains a key that is mistyped, or is real but in the wrong place.
func failUnknown[S ~string](n node, what string, names []S) {
	if _, ok := findName(n.key, topLevelKeys); ok && n.doc.standard == "" {
		n.fail("%s belongs at the top of the file, above the first [table]", n.key)
	} else if _, ok := findName(n.key, ruleNames()); ok {
		n.fail("%s is a rule, and belongs in a rules table", n.key)
	} else {
		n.fail("%v", unknownName(what, n.key, names))
	}
}

func checkVersion(n node) {
	if version := n.number(1, 1<<30); version > formatVersion {
		n.fail("the file is of version %d, and this uwpolicy reads version %d: upgrade uwpolicy", version, formatVersion)
	}
}
