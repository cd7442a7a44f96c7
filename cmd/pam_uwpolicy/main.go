// Command pam_uwpolicy is the Go half of the PAM module, built as a c-shared
// library. The loader in pamshim/ opens it in a process of its own, where it
// turns one request from the shim into one gRPC call.
package main

import "C"

import (
	"bufio"
	"os"

	"uwpolicy/internal/socket"
)

//export uwpolicy_serve
func uwpolicy_serve() C.int { //nolint:revive // C's naming
	// A call from C is tied to its thread, which would make each of gRPC's waits a switch of threads.
	status := make(chan C.int)
	go func() { status <- answer(os.Stdin) }()
	return <-status
}

func answer(pipe *os.File) C.int {
	request, err := readFrame(bufio.NewReader(pipe))
	if err != nil {
		return 1
	}
	if _, err := pipe.Write(serve(request, socket.Connect).encode()); err != nil {
		return 1
	}
	return 0
}

func main() {}
