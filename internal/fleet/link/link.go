// Package link is what a hub and its hosts agree on: the connection, the
// token, and how shared state reads.
package link

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/keepalive"
)

const (
	// Protocol changes only if an older host or hub would misread a newer one.
	Protocol       = "1"
	ProtocolHeader = "uwpolicy-protocol"

	// ServerName is in every hub's certificate. Hosts trust the fleet's own
	// authority alone, so a hub may go by any address.
	ServerName = "uwpolicy-hub"

	// MostPerExchange bounds the entries, and the accounts, of one exchange.
	MostPerExchange = 1000
	MaxMessageBytes = 16 << 20

	// WindowBytes is fixed, or gRPC would follow each small message with a ping to size it.
	WindowBytes = 1 << 20
	// BufferBytes is small, because a hub has one for each host.
	BufferBytes = 4 << 10

	// ReportEvery is how often a host with nothing new says how it stands.
	ReportEvery = time.Minute

	// PingEvery is how often an idle connection is tested.
	PingEvery = 20 * time.Second
	PingWait  = 5 * time.Second
)

// Dial returns a client of one hub, which connects on first use. own is nil for
// a host that has no certificate yet.
func Dial(address string, authority []byte, own *tls.Certificate, options ...grpc.DialOption) (*grpc.ClientConn, error) {
	root, err := x509.ParseCertificate(authority)
	if err != nil {
		return nil, fmt.Errorf("the authority's certificate can't be read: %w", err)
	}
	config := &tls.Config{MinVersion: tls.VersionTLS13, ServerName: ServerName, RootCAs: x509.NewCertPool()}
	config.RootCAs.AddCert(root)
	if own != nil {
		config.Certificates = []tls.Certificate{*own}
	}
	return grpc.NewClient("passthrough:///"+address, append([]grpc.DialOption{
		grpc.WithTransportCredentials(credentials.NewTLS(config)),
		grpc.WithPerRPCCredentials(protocol{}),
		grpc.WithKeepaliveParams(keepalive.ClientParameters{Time: PingEvery, Timeout: PingWait}),
		grpc.WithDefaultCallOptions(grpc.MaxCallRecvMsgSize(MaxMessageBytes)),
		grpc.WithStaticStreamWindowSize(WindowBytes), grpc.WithStaticConnWindowSize(WindowBytes),
		grpc.WithReadBufferSize(BufferBytes), grpc.WithWriteBufferSize(BufferBytes),
		grpc.WithNoProxy(),
	}, options...)...)
}

// protocol puts its header on every call.
type protocol struct{}

func (protocol) GetRequestMetadata(context.Context, ...string) (map[string]string, error) {
	return map[string]string{ProtocolHeader: Protocol}, nil
}

func (protocol) RequireTransportSecurity() bool { return true }
