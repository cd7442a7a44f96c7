package sssd

import (
	"context"
	"encoding/binary"
	"errors"
	"io"
	"net"
	"os"
	"slices"
	"strings"
)

// Version 3 of the protocol between pam_sss and sssd. A packet is a header of
// four numbers (length, command and two more), then a body.
const (
	protocolVersion = 3
	headerBytes     = 16
	longestPacket   = 64 << 10

	commandGetVersion    = 0x01
	commandAuthenticate  = 0xf1
	commandPrepareChange = 0xf7

	startOfRequest = 0x4d415049
	endOfRequest   = 0x4950414d
	itemUser       = 1
	itemService    = 2
	itemPassword   = 6
	itemClientPID  = 9
	tokenPassword  = 1

	responseDomain   = 2
	responseUserInfo = 6
	// infoOfflineChange is the user info that says why a change can't be made.
	infoOfflineChange = 3
)

// PAM's own results.
const (
	pamSystemErr       = 4
	pamPermDenied      = 6
	pamAuthinfoUnavail = 9
)

var errBadPacket = errors.New("sssd's answer is malformed")

type answer struct {
	status  uint32
	domain  string
	offline bool
}

func ask(ctx context.Context, command uint32, account, password string) (answer, error) {
	conn, err := new(net.Dialer).DialContext(ctx, "unix", responderSocket)
	if err != nil {
		return answer{}, err
	}
	defer func() { _ = conn.Close() }()
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	if _, err := exchange(conn, commandGetVersion, number(protocolVersion)); err != nil {
		return answer{}, err
	}
	body := slices.Concat(
		number(startOfRequest), item(itemUser, text(account)), item(itemService, text("uwpolicy")), item(itemClientPID, number(os.Getpid())),
	)
	if password != "" {
		body = append(body, item(itemPassword, append(number(tokenPassword), text(password)...))...)
	}
	reply, err := exchange(conn, command, append(body, number(endOfRequest)...))
	if err != nil {
		return answer{}, err
	}
	return parseAnswer(reply)
}

func number[N int | uint32](n N) []byte { return binary.NativeEndian.AppendUint32(nil, uint32(n)) } //nolint:gosec // small
func text(s string) []byte              { return append([]byte(s), 0) }
func item(kind int, value []byte) []byte {
	return slices.Concat(number(kind), number(len(value)), value)
}

func exchange(conn io.ReadWriter, command uint32, body []byte) ([]byte, error) {
	if _, err := conn.Write(slices.Concat(number(headerBytes+len(body)), number(command), number(0), number(0), body)); err != nil {
		return nil, err
	}
	var header [headerBytes]byte
	if _, err := io.ReadFull(conn, header[:]); err != nil {
		return nil, err
	}
	length := binary.NativeEndian.Uint32(header[:])
	if length < headerBytes || length > longestPacket {
		return nil, errBadPacket
	}
	reply := make([]byte, length-headerBytes)
	_, err := io.ReadFull(conn, reply)
	return reply, err
}

// parseAnswer reads a status, a count, and items of a kind and a length each.
func parseAnswer(body []byte) (answer, error) {
	const pairBytes = 8
	if len(body) < pairBytes {
		return answer{}, errBadPacket
	}
	a := answer{status: binary.NativeEndian.Uint32(body)}
	for rest := body[pairBytes:]; len(rest) > 0; {
		if len(rest) < pairBytes {
			return answer{}, errBadPacket
		}
		kind, length := binary.NativeEndian.Uint32(rest), int64(binary.NativeEndian.Uint32(rest[4:]))
		if rest = rest[pairBytes:]; length > int64(len(rest)) {
			return answer{}, errBadPacket
		}
		switch value := rest[:length]; {
		case kind == responseDomain:
			a.domain = strings.TrimRight(string(value), "\x00")
		case kind == responseUserInfo && slices.Equal(value, number(infoOfflineChange)):
			a.offline = true
		}
		rest = rest[length:]
	}
	return a, nil
}
