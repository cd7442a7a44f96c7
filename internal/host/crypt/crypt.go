// Package crypt checks a password against a hash from /etc/shadow.
package crypt

/*
#cgo CFLAGS: -Wall -Werror
#cgo LDFLAGS: -ldl
#include <dlfcn.h>
#include <stdlib.h>

typedef char *(*crypt_rn_function)(const char *, const char *, void *, int);

// Opened by hand because its soname is .1 on Debian and .2 on Red Hat.
static void *find_crypt_rn(void)
{
	void *library = dlopen("libcrypt.so.2", RTLD_NOW);
	if (library == NULL)
		library = dlopen("libcrypt.so.1", RTLD_NOW);
	return library == NULL ? NULL : dlsym(library, "crypt_rn");
}

static char *call_crypt_rn(void *function, const char *password, const char *setting, void *scratch, int size)
{
	return ((crypt_rn_function)function)(password, setting, scratch, size);
}
*/
import "C"

import (
	"crypto/subtle"
	"errors"
	"strings"
	"sync"
	"unsafe"
)

// scratchBytes is the size of libxcrypt's struct crypt_data.
const scratchBytes = 32768

var cryptFunction = sync.OnceValue(func() unsafe.Pointer { return C.find_crypt_rn() })

// Hash hashes the password with the method and salt of setting. It returns ""
// for a setting that the host's libcrypt doesn't know.
func Hash(password, setting string) (string, error) {
	if cryptFunction() == nil {
		return "", errors.New("libcrypt (libxcrypt) is not installed")
	}
	if strings.ContainsRune(password+setting, 0) {
		return "", nil
	}
	passwordText, settingText := C.CString(password), C.CString(setting)
	scratch := C.calloc(1, scratchBytes)
	defer func() {
		clear(unsafe.Slice(passwordText, len(password)))
		C.free(unsafe.Pointer(passwordText))
		C.free(unsafe.Pointer(settingText))
		C.free(scratch)
	}()
	return C.GoString(C.call_crypt_rn(cryptFunction(), passwordText, settingText, scratch, scratchBytes)), nil
}

// Matches reports whether the hash is of the password.
func Matches(password, hash string) (bool, error) {
	again, err := Hash(password, hash)
	return again != "" && subtle.ConstantTimeCompare([]byte(again), []byte(hash)) == 1, err
}
