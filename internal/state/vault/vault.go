// Package vault seals secrets under a key that is kept outside the database,
// so that a copy of the database alone reveals none of them.
package vault

import (
	"bytes"
	"crypto/cipher"
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"os"

	"golang.org/x/crypto/chacha20poly1305"

	"uwpolicy/internal/base/atomicfile"
)

// keyHeader starts a key file, and versions both it and what it seals.
const keyHeader = "uwpolicy-key-1 "

// A Vault holds the key.
type Vault struct {
	aead cipher.AEAD
	id   string
}

// Create writes a new key file.
func Create(path string) (*Vault, error) {
	key := make([]byte, chacha20poly1305.KeySize)
	_, _ = rand.Read(key)
	if err := atomicfile.Write(path, []byte(keyHeader+hex.EncodeToString(key)+"\n"), 0o600); err != nil {
		return nil, err
	}
	return Open(path)
}

// Open reads a key file.
func Open(path string) (*Vault, error) {
	content, err := os.ReadFile(path) //nolint:gosec // the caller names its own key
	if err != nil {
		return nil, err
	}
	text, known := bytes.CutPrefix(bytes.TrimSpace(content), []byte(keyHeader))
	key, err := hex.DecodeString(string(text))
	if !known || err != nil || len(key) != chacha20poly1305.KeySize {
		return nil, fmt.Errorf("%s is not a key file of this version", path)
	}
	aead, err := chacha20poly1305.NewX(key)
	id := sha256.Sum256(key)
	return &Vault{aead, hex.EncodeToString(id[:16])}, err
}

// ID tells keys apart without revealing them.
func (v *Vault) ID() string { return v.id }

// Seal encrypts a secret. It opens only under the same label, so that it can't
// be moved to another account or use.
func (v *Vault) Seal(label string, secret []byte) []byte {
	nonce := make([]byte, v.aead.NonceSize())
	_, _ = rand.Read(nonce)
	return v.aead.Seal(nonce, nonce, secret, []byte(label))
}

var errSeal = errors.New("a stored secret does not open with the host key")

// Unseal undoes Seal.
func (v *Vault) Unseal(label string, sealed []byte) ([]byte, error) {
	size := v.aead.NonceSize()
	if len(sealed) < size {
		return nil, errSeal
	}
	secret, err := v.aead.Open(nil, sealed[:size], sealed[size:], []byte(label))
	if err != nil {
		return nil, errSeal
	}
	return secret, nil
}
