// Package blocklist keeps a site's lists of forbidden passwords, each as one
// file of binary fuse filters that is searched through a memory map.
package blocklist

import (
	"cmp"
	"crypto/sha1"
	"encoding/binary"
	"unicode/utf16"

	"golang.org/x/crypto/md4" //nolint:staticcheck // NTLM is MD4.

	"uwpolicy/enforce/strength"
)

// A key is the first 8 bytes of a hash.
type keyKind uint32

const (
	sha1Keys keyKind = 1 << iota
	ntlmKeys
	skeletonKeys
)

func sha1Key(password string) uint64 {
	sum := sha1.Sum([]byte(password))
	return binary.BigEndian.Uint64(sum[:])
}

func ntlmKey(password string) uint64 {
	var text []byte
	for _, unit := range utf16.Encode([]rune(password)) {
		text = binary.LittleEndian.AppendUint16(text, unit)
	}
	hash := md4.New()
	hash.Write(text)
	return binary.BigEndian.Uint64(hash.Sum(nil))
}

// skeletonKey differs from the key of a password that reads the same.
func skeletonKey(skeleton string) uint64 {
	return ^sha1Key(skeleton)
}

// keySet gathers a list's keys for its two filters.
type keySet struct {
	main, forms *spool
	kinds       keyKind // those in main
}

func newKeySet(dir string) (*keySet, error) {
	main, err := newSpool(dir)
	if err != nil {
		return nil, err
	}
	forms, err := newSpool(dir)
	if err != nil {
		main.close()
		return nil, err
	}
	return &keySet{main: main, forms: forms}, nil
}

func (k *keySet) close() {
	k.main.close()
	k.forms.close()
}

// err is that of the first write that failed.
func (k *keySet) err() error {
	return cmp.Or(k.main.err, k.forms.err)
}

func (k *keySet) add(kind keyKind, key uint64) {
	k.kinds |= kind
	k.main.add(key)
}

func (k *keySet) addPassword(password string) {
	if skeleton := strength.Skeleton(password); skeleton != "" {
		k.add(skeletonKeys, skeletonKey(skeleton))
		k.forms.add(sha1Key(password))
	} else {
		k.add(sha1Keys, sha1Key(password))
	}
}
