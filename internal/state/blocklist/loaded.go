package blocklist

import (
	"slices"
	"strings"
)

// Loaded describes the lists by name, with those that can't be used. Unlike List it is cheap.
func (s *Set) Loaded() (infos []Info) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.refresh()
	for name, list := range s.lists {
		if s.faults[name] == nil {
			infos = append(infos, list.info(name, list.stat.Size()))
		}
	}
	for name, fault := range s.faults {
		infos = append(infos, Info{Name: name, Fault: fault.Error()})
	}
	slices.SortFunc(infos, func(a, b Info) int { return strings.Compare(a.Name, b.Name) })
	return infos
}
