package main

import (
	"errors"
	"net"
	"os"

	"golang.org/x/sys/unix"
)

// A pairListener accepts connections that arrive in datagrams, each as one end
// of a socket pair. The kernel names whoever made the pair as the peer.
type pairListener struct{ *net.UnixConn }

func listenForPairs(file *os.File) (net.Listener, error) {
	conn, err := net.FileConn(file)
	datagrams, ok := conn.(*net.UnixConn)
	if !ok {
		return nil, errors.Join(err, errors.New("not a Unix socket"))
	}
	return pairListener{datagrams}, nil
}

func (l pairListener) Addr() net.Addr { return l.LocalAddr() }

func (l pairListener) Accept() (net.Conn, error) {
	// The kernel closes any descriptor after the first, for which this has no room.
	control := make([]byte, unix.CmsgLen(4))
	_, length, _, _, err := l.ReadMsgUnix(make([]byte, 1), control)
	if err != nil {
		return nil, err
	}
	messages, err := unix.ParseSocketControlMessage(control[:length])
	if len(messages) != 1 {
		return nil, errors.Join(err, errNoPair)
	}
	descriptors, err := unix.ParseUnixRights(&messages[0])
	if len(descriptors) != 1 {
		return nil, errors.Join(err, errNoPair)
	}
	end := os.NewFile(uintptr(descriptors[0]), "pair")
	defer func() { _ = end.Close() }()
	return net.FileConn(end)
}

var errNoPair = errors.New("the datagram carries no socket")
