// Package blocklist keeps a site's lists of forbidden passwords, each as one
// file of binary fuse filters that is searched through a memory map.
package blocklist

import (
	"crypto/sha1" //nolint:gosec // The published lists use it.
	"encoding/binary"
	"unicode/utf16"

	"golang.org/x/crypto/md4" //nolint:gosec,staticcheck // NTLM is MD4.
)

// A key is the first 8 bytes of a hash. One filter holds keys of every kind.
type keyKind uint32

const (
	sha1Keys keyKind = 1 << iota
	ntlmKeys
	skeletonKeys
)

func sha1Key(password string) uint64 {
	sum := sha1.Sum([]byte(password)) //nolint:gosec // See the import.
	return binary.BigEndian.Uint64(sum[:])
}

func ntlmKey(password string) uint64 {
	var text []byte
	for _, unit := range utf16.Encode([]rune(password)) {
		text = binary.LittleEndian.AppendUint16(text, unit)
	}
	hash := md4.New() //nolint:gosec // See the import.
	hash.Write(text)
	return binary.BigEndian.Uint64(hash.Sum(nil))
}

// skeletonKey differs from the key of a password that reads the same.
func skeletonKey(skeleton string) uint64 {
	return ^sha1Key(skeleton)
}
