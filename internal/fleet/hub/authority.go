package hub

import (
	"context"
	"crypto"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"uwpolicy/internal/fleet/link"
	"uwpolicy/internal/state/store"
	"uwpolicy/internal/state/vault"
)

const (
	authorityYears  = 50
	certificateLife = 365 * 24 * time.Hour
	// clockSlack lets a host whose clock is behind use a new certificate.
	clockSlack = 24 * time.Hour
)

// authority is the fleet's secrets. The database holds them sealed under the
// hub key, so a further hub needs only that key.
type authority struct {
	Certificate []byte `json:"certificate"`
	Key         []byte `json:"key"`
	TagKey      []byte `json:"tag_key"`

	pair *tls.Certificate
}

var errOtherKey = errors.New("the database belongs to a fleet with another hub key; " +
	"give `uwpolicy hub init --key` a copy of " + KeyFile + " from one of its hubs")

func newAuthority() (*authority, error) {
	key, _, err := link.NewKey()
	if err != nil {
		return nil, err
	}
	private, err := x509.ParsePKCS8PrivateKey(key)
	if err != nil {
		return nil, err
	}
	template := &x509.Certificate{
		Subject: pkix.Name{CommonName: "uwpolicy fleet"}, KeyUsage: x509.KeyUsageCertSign,
		NotBefore: time.Now().Add(-clockSlack), NotAfter: time.Now().AddDate(authorityYears, 0, 0),
		BasicConstraintsValid: true, IsCA: true, MaxPathLenZero: true,
	}
	a := &authority{Key: key, TagKey: make([]byte, sha256.Size)}
	_, _ = rand.Read(a.TagKey)
	a.Certificate, err = x509.CreateCertificate(rand.Reader, template, template, private.(crypto.Signer).Public(), private)
	return a, err
}

// foundAuthority leaves a database that has one as it is.
func foundAuthority(ctx context.Context, db *store.Postgres, key *vault.Vault) error {
	a, err := newAuthority()
	if err != nil {
		return err
	}
	encoded, err := json.Marshal(a)
	if err != nil {
		return err
	}
	_, err = db.ClaimSetting(ctx, store.AuthoritySetting, base64.StdEncoding.EncodeToString(key.Seal(store.AuthoritySetting, encoded)))
	return err
}

func loadAuthority(ctx context.Context, db *store.Postgres, key *vault.Vault) (*authority, error) {
	stored, err := db.Setting(ctx, store.AuthoritySetting)
	if err != nil {
		return nil, err
	}
	sealed, err := base64.StdEncoding.DecodeString(stored)
	if err != nil || stored == "" {
		return nil, store.ErrNoFleet
	}
	encoded, err := key.Unseal(store.AuthoritySetting, sealed)
	if err != nil {
		return nil, errOtherKey
	}
	a := &authority{}
	if err := json.Unmarshal(encoded, a); err != nil {
		return nil, err
	}
	a.pair, err = link.Identity{Certificate: a.Certificate, Key: a.Key}.Pair()
	return a, err
}

func (a *authority) pool() *x509.CertPool {
	pool := x509.NewCertPool()
	pool.AddCert(a.pair.Leaf)
	return pool
}

// certify takes nothing from the request but its key. Only a hub's certificate
// is good for serving, so no host can pose as a hub.
func (a *authority) certify(request []byte, subject pkix.Name) ([]byte, error) {
	parsed, err := x509.ParseCertificateRequest(request)
	if err == nil {
		err = parsed.CheckSignature()
	}
	if err != nil {
		return nil, invalid("the certificate request can't be used: %v", err)
	}
	template := &x509.Certificate{
		Subject: subject, NotBefore: time.Now().Add(-clockSlack), NotAfter: time.Now().Add(certificateLife),
		KeyUsage: x509.KeyUsageDigitalSignature, ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageClientAuth},
	}
	if name := subject.CommonName; name == link.ServerName {
		template.DNSNames, template.ExtKeyUsage = []string{name}, []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth}
	}
	return x509.CreateCertificate(rand.Reader, template, a.pair.Leaf, parsed.PublicKey, a.pair.PrivateKey)
}

func (a *authority) identity(subject pkix.Name) (id link.Identity, err error) {
	var request []byte
	if id.Key, request, err = link.NewKey(); err != nil {
		return id, err
	}
	id.Authority = a.Certificate
	id.Certificate, err = a.certify(request, subject)
	return id, err
}

// tag is a keyed hash, which only a hub can make.
func (a *authority) tag(use, account string, data []byte) []byte {
	mac := hmac.New(sha256.New, a.TagKey)
	_, _ = fmt.Fprintf(mac, "%s\x00%s\x00%s", use, account, data)
	return mac.Sum(nil)
}

// subjectOf says enough to take the host back into a database that has lost it.
func subjectOf(host *store.Host) pkix.Name {
	return pkix.Name{CommonName: host.ID, Organization: []string{host.Name}, OrganizationalUnit: []string{role(host.Administrator)}}
}
