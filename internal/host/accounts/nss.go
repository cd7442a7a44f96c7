package accounts

/*
#cgo CFLAGS: -Wall -Werror
#include <pwd.h>
#include <stdlib.h>
*/
import "C"

import (
	"context"
	"errors"
	"fmt"
	"os/user"
	"strconv"
	"syscall"
	"time"
	"unsafe"
)

// A call into libc can't be cancelled, so a hung back end holds a thread each
// time. These bound the wait and the threads.
const (
	nssWait    = 2500 * time.Millisecond
	nssAtOnce  = 64
	entryBytes = 64 << 10
)

var nssSlots = make(chan struct{}, nssAtOnce)

// ErrNoAnswer means that an NSS back end hangs or is failing.
var ErrNoAnswer = errors.New("NSS gave no answer")

func askNSS(ctx context.Context, ask func() (Identity, error)) (Identity, error) {
	ctx, cancel := context.WithTimeout(ctx, nssWait)
	defer cancel()
	select {
	case nssSlots <- struct{}{}:
	case <-ctx.Done():
		return Identity{}, ErrNoAnswer
	}
	var (
		id   Identity
		err  error
		done = make(chan struct{})
	)
	go func() {
		id, err = ask()
		<-nssSlots
		close(done)
	}()
	select {
	case <-done:
		return id, err
	case <-ctx.Done():
		return Identity{}, ErrNoAnswer
	}
}

func nssByName(name string) (Identity, error) {
	text := C.CString(name)
	defer C.free(unsafe.Pointer(text))
	return nssEntry(func(entry *C.struct_passwd, buffer *C.char, found **C.struct_passwd) C.int {
		return C.getpwnam_r(text, entry, buffer, entryBytes, found)
	})
}

func nssByUID(uid uint32) (Identity, error) {
	return nssEntry(func(entry *C.struct_passwd, buffer *C.char, found **C.struct_passwd) C.int {
		return C.getpwuid_r(C.uid_t(uid), entry, buffer, entryBytes, found)
	})
}

func nssEntry(get func(*C.struct_passwd, *C.char, **C.struct_passwd) C.int) (Identity, error) {
	var (
		entry C.struct_passwd
		found *C.struct_passwd
	)
	buffer := C.malloc(entryBytes)
	defer C.free(buffer)
	switch code := syscall.Errno(get(&entry, (*C.char)(buffer), &found)); { //nolint:gosec // an errno is small
	case code != 0 && code != syscall.ENOENT && code != syscall.ESRCH:
		return Identity{}, fmt.Errorf("%w: %w", ErrNoAnswer, code)
	case found == nil:
		return Identity{}, ErrUnknown
	}
	return Identity{
		Name: C.GoString(entry.pw_name), UID: uint32(entry.pw_uid), GID: uint32(entry.pw_gid),
		GECOS: C.GoString(entry.pw_gecos), Home: C.GoString(entry.pw_dir), Shell: C.GoString(entry.pw_shell),
	}, nil
}

func nssGroups(id Identity) ([]string, error) {
	gids, err := (&user.User{Username: id.Name, Gid: strconv.FormatUint(uint64(id.GID), 10)}).GroupIds()
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrNoAnswer, err)
	}
	var names []string
	for _, gid := range gids {
		group, err := user.LookupGroupId(gid)
		if _, nameless := errors.AsType[user.UnknownGroupIdError](err); nameless {
			continue
		}
		if err != nil {
			return nil, fmt.Errorf("%w: %w", ErrNoAnswer, err)
		}
		names = append(names, group.Name)
	}
	return names, nil
}
