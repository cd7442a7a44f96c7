package stock

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"strings"

	"uwpolicy/enforce"
	"uwpolicy/internal/base/textfile"
	"uwpolicy/internal/host/pamstack"
)

const (
	opasswd      = "/etc/security/opasswd"
	mostRemember = 400
)

var pwhistory = module{
	name: pamstack.Pwhistory, stack: pamstack.Password, file: "pwhistory.conf",
	defaults:  "remember=10",
	numbers:   "remember retry",
	known:     "conf file enforce_for_root debug authtok_type use_authtok use_first_pass try_first_pass",
	translate: (*Settings).translateHistory,
}

func (s *Settings) translateHistory(v view) {
	if n, _ := v.number("remember"); n > 0 {
		s.want(enforce.RuleHistory, min(n, mostRemember), v["remember"])
	}
	s.keepsHistoryIn(cmp.Or(v["file"].Value, opasswd))
}

func (s *Settings) keepsHistoryIn(path string) {
	if !slices.Contains(s.histories, path) {
		s.histories = append(s.histories, path)
	}
}

// readHistory adds the hashes of lines such as name:uid:count:hash,hash.
func (s *State) readHistory(root, path string) error {
	file, err := os.Open(root + path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	defer file.Close()
	lines := bufio.NewScanner(textfile.NewReader(file))
	lines.Buffer(nil, maxConfigBytes)
	for number := 1; lines.Scan(); number++ {
		text := strings.TrimSpace(lines.Text())
		if text == "" || text[0] == '#' {
			continue
		}
		fields := strings.SplitN(text, ":", 4)
		if len(fields) < 4 || fields[0] == "" {
			s.Skipped = append(s.Skipped, fmt.Sprintf("%s:%d is not name:uid:count:hashes", path, number))
			continue
		}
		for _, hash := range splitHashes(fields[3]) {
			account := s.account(fields[0])
			account.OldHashes = append(account.OldHashes, hash)
		}
	}
	if err := lines.Err(); err != nil {
		return fmt.Errorf("cannot read %s: %w", path, err)
	}
	return nil
}

// splitHashes drops the marks of a locked or absent password. What stands
// behind a "!" was a password all the same.
func splitHashes(list string) []string {
	const shortest = 13 // DES
	var hashes []string
	for hash := range strings.SplitSeq(list, ",") {
		if hash = strings.TrimLeft(strings.TrimSpace(hash), "!"); len(hash) >= shortest {
			hashes = append(hashes, hash)
		}
	}
	return hashes
}
