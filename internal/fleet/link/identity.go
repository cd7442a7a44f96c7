package link

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"errors"
	"fmt"
	"os"

	"google.golang.org/grpc"

	"uwpolicy/internal/base/atomicfile"
)

// The files that hold an Identity: a member's in its state folder, and the one
// that a hub keeps in its own for the commands on its host.
const (
	MemberFile   = "fleet.json"
	OperatorFile = "operator.json"
)

const identityVersion = 1

// An Identity is all that it takes to call a fleet's hubs. Keys and certificates are in DER.
type Identity struct {
	Version       int      `json:"version"`
	Hubs          []string `json:"hubs"`
	Administrator bool     `json:"administrator"`
	Authority     []byte   `json:"authority"`
	Certificate   []byte   `json:"certificate"`
	Key           []byte   `json:"key"`
}

// NewKey returns a private key, and a request to certify it.
func NewKey() (key, request []byte, err error) {
	private, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return nil, nil, err
	}
	if key, err = x509.MarshalPKCS8PrivateKey(private); err != nil {
		return nil, nil, err
	}
	request, err = x509.CreateCertificateRequest(rand.Reader, &x509.CertificateRequest{}, private)
	return key, request, err
}

// ReadIdentity fails with fs.ErrNotExist on a host that has none.
func ReadIdentity(path string) (*Identity, error) {
	content, err := os.ReadFile(path) //nolint:gosec // our own state
	if err != nil {
		return nil, err
	}
	id := &Identity{}
	if err = json.Unmarshal(content, id); err == nil {
		_, err = id.Pair()
	}
	if err != nil || id.Version != identityVersion || len(id.Hubs) == 0 {
		return nil, fmt.Errorf("%s is damaged, or from a newer version", path)
	}
	return id, nil
}

// Write stores the identity for root alone.
func (id Identity) Write(path string) error {
	id.Version = identityVersion
	content, err := json.Marshal(id)
	if err != nil {
		return err
	}
	return atomicfile.Write(path, content, 0o600)
}

// Pair is the certificate with its key. The Leaf's common name is the host's ID.
func (id Identity) Pair() (*tls.Certificate, error) {
	leaf, leafErr := x509.ParseCertificate(id.Certificate)
	key, keyErr := x509.ParsePKCS8PrivateKey(id.Key)
	return &tls.Certificate{Certificate: [][]byte{id.Certificate}, PrivateKey: key, Leaf: leaf}, errors.Join(leafErr, keyErr)
}

// Dial returns a client of one of the hubs.
func (id Identity) Dial(address string, options ...grpc.DialOption) (*grpc.ClientConn, error) {
	pair, err := id.Pair()
	if err != nil {
		return nil, err
	}
	return Dial(address, id.Authority, pair, options...)
}
