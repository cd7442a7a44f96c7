package metrics

import (
	"context"
	"log/slog"
	"net"
	"net/http"
	"sync"
	"time"

	"golang.org/x/net/netutil"
)

// The port is open to anyone who can reach it, and shares a process with logins.
const (
	mostConnections = 16
	mostHeaderBytes = 8 << 10
	readLimit       = 10 * time.Second
	writeLimit      = time.Minute
	retryEvery      = 2 * time.Second
)

// A Server listens where the policy says, or nowhere.
type Server struct {
	// Address gives the address that is wanted now, or "".
	Address func() string
	Handler http.Handler

	mu        sync.Mutex
	listening string
	server    *http.Server
	listener  net.Listener
	complaint string
}

// Run retries an address that was busy, and closes the port when the context ends.
func (s *Server) Run(ctx context.Context) {
	for {
		s.Follow()
		select {
		case <-ctx.Done():
			s.moveTo("")
			return
		case <-time.After(retryEvery):
		}
	}
}

// Follow opens, moves or closes the port.
func (s *Server) Follow() { s.moveTo(s.Address()) }

func (s *Server) moveTo(address string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if address == s.listening {
		return
	}
	if s.server != nil {
		// The listener too, in case Serve has yet to take it.
		_, _ = s.server.Close(), s.listener.Close()
		s.server, s.listening = nil, ""
	}
	if address == "" {
		return
	}
	listener, err := net.Listen("tcp", address)
	if err != nil {
		if err.Error() != s.complaint {
			s.complaint = err.Error()
			slog.Error("metrics can't be served", "error", err)
		}
		return
	}
	routes := http.NewServeMux()
	routes.Handle("GET /metrics", s.Handler)
	server := &http.Server{Handler: routes, ReadTimeout: readLimit, WriteTimeout: writeLimit, MaxHeaderBytes: mostHeaderBytes}
	s.server, s.listener, s.listening, s.complaint = server, listener, address, ""
	go func() { _ = server.Serve(netutil.LimitListener(listener, mostConnections)) }()
}
