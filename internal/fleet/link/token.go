package link

import (
	"crypto/x509"
	"encoding/base64"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"net"
	"regexp"
	"strings"

	"google.golang.org/protobuf/proto"

	pb "uwpolicy/proto/uwpolicy/v1"
)

const (
	tokenVersion = "1"
	// MaxTokenBytes leaves room for about a hundred hubs.
	MaxTokenBytes = 16 << 10
)

var (
	tokenShape = regexp.MustCompile(`^uwpolicy([0-9]{1,4})_(.*)$`)
	errToken   = errors.New("the token is cut short or mistyped; copy all that `uwpolicy hub invite` prints")
)

// Token spells an invitation as one word. Its checksum tells a bad copy from a bad hub.
func Token(invitation *pb.Invitation) (string, error) {
	body, err := proto.Marshal(invitation)
	body = binary.BigEndian.AppendUint32(body, crc32.ChecksumIEEE(body))
	return "uwpolicy" + tokenVersion + "_" + base64.RawURLEncoding.EncodeToString(body), err
}

// ParseToken undoes Token, and forgives the spaces, quotes and line breaks of a pasted one.
func ParseToken(token string) (*pb.Invitation, error) {
	if len(token) > MaxTokenBytes {
		return nil, fmt.Errorf("a token has at most %d bytes", MaxTokenBytes)
	}
	parts := tokenShape.FindStringSubmatch(strings.Trim(strings.Join(strings.Fields(token), ""), "\uFEFF\"'"))
	if parts == nil {
		return nil, errors.New("that is not a token; get one from `uwpolicy hub invite` on a hub")
	}
	if parts[1] != tokenVersion {
		return nil, fmt.Errorf("the token has version %s and this host knows version %s; install the hub's version of uwpolicy", parts[1], tokenVersion)
	}
	body, err := base64.RawURLEncoding.Strict().DecodeString(parts[2])
	end := len(body) - crc32.Size
	if err != nil || end < 0 || crc32.ChecksumIEEE(body[:end]) != binary.BigEndian.Uint32(body[end:]) {
		return nil, errToken
	}
	invitation := &pb.Invitation{}
	if proto.Unmarshal(body[:end], invitation) != nil || len(invitation.GetHubs()) == 0 {
		return nil, errToken
	}
	_, err = x509.ParseCertificate(invitation.GetAuthority())
	for _, hub := range invitation.GetHubs() {
		_, _, addressErr := net.SplitHostPort(hub)
		err = errors.Join(err, addressErr)
	}
	if err != nil {
		return nil, errToken
	}
	return invitation, nil
}
