package recipe

import (
	"embed"
	"fmt"
	"io/fs"
	"strings"

	"uwpolicy/enforce/strength/internal/tables"
)

// The project's own lists. A heading such as [name 12] gives the sort and the
// bits of the entries below it. Commas divide a line's entries if it has any,
// and spaces if not.
//
//go:embed lists/*.txt
var ownLists embed.FS

type ownEntry struct {
	text string
	sort tables.Sort
	bits float64
}

func readOwnLists() ([]ownEntry, error) {
	names, err := fs.Glob(ownLists, "lists/*.txt")
	if err != nil {
		return nil, err
	}
	var all []ownEntry
	for _, name := range names {
		text, err := ownLists.ReadFile(name)
		if err != nil {
			return nil, err
		}
		entries, err := parseOwnList(string(text))
		if err != nil {
			return nil, fmt.Errorf("%s: %w", name, err)
		}
		all = append(all, entries...)
	}
	return all, nil
}

func parseOwnList(text string) ([]ownEntry, error) {
	sorts := map[string]tables.Sort{
		"word": tables.PlainWord, "name": tables.Name, "phrase": tables.Phrase, "number": tables.Number,
		"syllable": tables.Syllable, "glue": tables.Glue,
	}
	var entries []ownEntry
	var heading ownEntry
	for i, line := range strings.Split(text, "\n") {
		if line == "" || line[0] == '#' {
			continue
		}
		if line[0] == '[' {
			var sort string
			_, err := fmt.Sscanf(line, "[%s %f]", &sort, &heading.bits)
			if heading.sort = sorts[sort]; err == nil && heading.sort != 0 && heading.bits >= 1 {
				continue
			}
			heading.sort = 0
		}
		if heading.sort == 0 {
			return nil, fmt.Errorf("line %d: want a heading such as [name 12]", i+1)
		}
		texts := strings.Fields(line)
		if strings.Contains(line, ",") {
			texts = strings.Split(strings.TrimSuffix(line, ","), ", ")
		}
		for _, heading.text = range texts {
			entries = append(entries, heading)
		}
	}
	return entries, nil
}
