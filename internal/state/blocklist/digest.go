package blocklist

import (
	"crypto/sha256"
	"fmt"
	"slices"
	"strings"
)

// Digest is equal for two sets whose lists in force hold the same entries,
// whatever the lists are called and whenever they were added. It is "" for no lists.
func (s *Set) Digest() string {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.refresh()
	var sums []string
	for name, list := range s.lists {
		if s.faults[name] == nil {
			sums = append(sums, fmt.Sprint(list.Checksum, "/", list.stat.Size()))
		}
	}
	if len(sums) == 0 {
		return ""
	}
	slices.Sort(sums)
	return fmt.Sprintf("%.6x", sha256.Sum256([]byte(strings.Join(slices.Compact(sums), " "))))
}
