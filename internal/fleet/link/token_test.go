package link

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/x509"
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"
	"pgregory.net/rapid"

	pb "uwpolicy/proto/uwpolicy/v1"
)

func sampleToken(t testing.TB) (string, *pb.Invitation) {
	public, private, _ := ed25519.GenerateKey(rand.Reader)
	authority, err := x509.CreateCertificate(rand.Reader, &x509.Certificate{}, &x509.Certificate{}, public, private)
	if err != nil {
		t.Fatal(err)
	}
	invitation := &pb.Invitation{Authority: authority, Secret: []byte("secret"), Hubs: []string{"hub.example.edu:9476", "[2001:db8::1]:1"}}
	token, err := Token(invitation)
	if err != nil {
		t.Fatal(err)
	}
	return token, invitation
}

func TestAPastedTokenReadsLikeACleanOne(t *testing.T) {
	token, invitation := sampleToken(t)
	for _, pasted := range []string{token, " " + token + "\r\n", "\uFEFF" + token, `"` + token + `"`, token[:76] + "\n  " + token[76:]} {
		if got, err := ParseToken(pasted); err != nil || !proto.Equal(got, invitation) {
			t.Errorf("%q: got %v, %v", pasted, got, err)
		}
	}
}

func TestABadTokenNamesItsFault(t *testing.T) {
	token, _ := sampleToken(t)
	for bad, fault := range map[string]string{
		"":                      "not a token",
		token[:200]:             "cut short",
		"uwpolicy2" + token[9:]: "version 2",
		token + strings.Repeat("A", MaxTokenBytes): "at most",
	} {
		if _, err := ParseToken(bad); err == nil || !strings.Contains(err.Error(), fault) {
			t.Errorf("%.20q: got %v, want %q", bad, err, fault)
		}
	}
}

func TestNoMistypedTokenIsAccepted(t *testing.T) {
	token, _ := sampleToken(t)
	rapid.Check(t, func(t *rapid.T) {
		typed := []byte(token)
		typed[rapid.IntRange(0, len(token)-1).Draw(t, "place")] = rapid.ByteRange('!', '~').Draw(t, "character")
		if _, err := ParseToken(string(typed)); (err == nil) != (string(typed) == token) {
			t.Fatalf("got %v", err)
		}
	})
}

func FuzzParseToken(f *testing.F) {
	token, _ := sampleToken(f)
	f.Add(token)
	f.Add("uwpolicy1_AAAAAA")
	f.Fuzz(func(t *testing.T, token string) {
		if invitation, err := ParseToken(token); err == nil && (len(invitation.GetHubs()) == 0 || len(invitation.GetAuthority()) == 0) {
			t.Fatal("a token that leads nowhere was accepted")
		}
	})
}
