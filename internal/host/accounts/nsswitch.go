package accounts

import (
	"os"
	"slices"
	"strings"
)

// sources says how far the local files give NSS's own answer.
type sources struct {
	filesFirst      bool
	onlyLocalGroups bool
}

func parseSources(content string) sources {
	databases := map[string][]string{"passwd": {"files"}, "group": {"files"}}
	for line := range strings.SplitSeq(content, "\n") {
		line, _, _ = strings.Cut(line, "#")
		if database, list, found := strings.Cut(line, ":"); found {
			databases[strings.TrimSpace(database)] = strings.Fields(list)
		}
	}
	remote := func(source string) bool {
		return source != "files" && source[0] != '[' && (source != "systemd" || hasUserDropIns())
	}
	passwd := databases["passwd"]
	return sources{
		filesFirst:      len(passwd) > 0 && passwd[0] == "files",
		onlyLocalGroups: !slices.ContainsFunc(append(databases["group"], databases["initgroups"]...), remote),
	}
}

// hasUserDropIns reports whether nss-systemd could put a local user in a group.
func hasUserDropIns() bool {
	return slices.ContainsFunc([]string{"/etc/userdb", "/run/userdb", "/usr/lib/userdb"}, func(folder string) bool {
		files, _ := os.ReadDir(folder)
		return len(files) > 0
	})
}
