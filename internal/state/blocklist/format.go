package blocklist

import (
	"bytes"
	"fmt"
	"regexp"
)

// Format is what the lines of an imported file hold.
type Format string

// The formats, by the names that users give them.
const (
	Plain   Format = "plain"   // a password
	Potfile Format = "potfile" // HASH:password, from hashcat or John the Ripper
	Hashes  Format = "hashes"  // a SHA-1 or NTLM hash, perhaps with a count
)

const count = `"?\s*([:,;\s]\s*"?\d*"?\s*)?$`

var (
	// Lengths of other hashes are here too, so that such a file is refused
	// rather than taken for a list of long passwords.
	hashLine = regexp.MustCompile(`^\s*"?(?i:[0-9a-f]{27}|[0-9a-f]{32}|[0-9a-f]{35}|[0-9a-f]{40}|[0-9a-f]{56}|[0-9a-f]{64}|[0-9a-f]{96}|[0-9a-f]{128})` + count +
		`|^\$\w+\$[^:]{20,}$`)
	countedHashLine = regexp.MustCompile(`^(?i:[0-9a-f]{32}|[0-9a-f]{40}):\d+$`)
	potLine         = regexp.MustCompile(`^(\*?(?i:[0-9a-f]{16,})|(\$[\w-]+\$|\{[\w-]+\})[^:]{12,}|[^:]+::[^:]*:(?i:[0-9a-f]{16,}):.*):`)
	hexRun          = regexp.MustCompile(`(?i)[0-9a-f]{8}`)
)

// ParseFormat checks a user's word for a format. "" stands for detecting it.
func ParseFormat(word string) (Format, error) {
	switch format := Format(word); format {
	case "", Plain, Potfile, Hashes:
		return format, nil
	default:
		return "", fmt.Errorf("unknown format %q: use %s, %s or %s", word, Plain, Potfile, Hashes)
	}
}

// detectFormat goes by most of the first lines, so that a broken one among
// them is reported, and does not turn a file of hashes into one of passwords.
func detectFormat(head []byte) Format {
	var lines, hashes, pots int
	startsWithHash := false
	for line := range bytes.SplitSeq(head, []byte("\n")) {
		if isRemark(line) {
			continue
		}
		lines++
		startsWithHash = startsWithHash || lines == 1 && countedHashLine.Match(line)
		if hashLine.Match(line) {
			hashes++
		} else if potLine.Match(line) {
			pots++
		}
	}
	switch {
	case lines == 0 || (hashes+pots)*2 < lines && !startsWithHash:
		return Plain
	// A cracked password of digits looks like a count, so a few other passwords
	// make it a potfile. A lone one is more likely a damaged count.
	case pots >= hashes || pots > 1 && pots*10 > hashes:
		return Potfile
	default:
		return Hashes
	}
}

// isRemark is for hashes and potfiles. In a plain list "#1" is a password.
func isRemark(line []byte) bool {
	line = bytes.TrimLeft(line, " \t,;")
	return len(line) == 0 || line[0] == '#'
}

// isTitle tells a heading from a damaged first entry.
func isTitle(line []byte) bool {
	return !hexRun.Match(line) && !bytes.Contains(line, []byte("$"))
}
