// Package libpwquality asks the machine's own libpwquality, for tests to compare
// with. It loads the library when first used, so that building needs none of it.
package libpwquality

/*
#cgo LDFLAGS: -ldl
#include <dlfcn.h>
#include <stdlib.h>

static void *library;

static int load(void) { return (library = dlopen("libpwquality.so.1", RTLD_NOW)) != NULL; }

static void *new_settings(const char *file)
{
	void *settings = ((void *(*)(void))dlsym(library, "pwquality_default_settings"))();
	// As in pam_pwquality, a mistake in the file only ends the reading.
	((int (*)(void *, const char *, void **))dlsym(library, "pwquality_read_config"))(settings, file, NULL);
	return settings;
}

static void set_option(void *settings, const char *option)
{
	((int (*)(void *, const char *))dlsym(library, "pwquality_set_option"))(settings, option);
}

static void free_settings(void *settings) { ((void (*)(void *))dlsym(library, "pwquality_free_settings"))(settings); }

static const char *refusal(void *settings, const char *password, const char *old, const char *user)
{
	static char text[256];
	void *detail = NULL;
	int result = ((int (*)(void *, const char *, const char *, const char *, void **))dlsym(library, "pwquality_check"))(
		settings, password, old, user, &detail);
	if (result >= 0)
		return "";
	return ((const char *(*)(char *, size_t, int, void *))dlsym(library, "pwquality_strerror"))(text, sizeof text, result, detail);
}
*/
import "C"

import (
	"errors"
	"unsafe"
)

// Settings are those of one pam_pwquality line. Only one goroutine may use the package.
type Settings struct{ handle unsafe.Pointer }

// Open reads a pwquality.conf and its .d folder, then a module line's arguments.
func Open(file string, args []string) (*Settings, error) {
	if C.load() == 0 {
		return nil, errors.New("libpwquality is not installed; run `make test-deps`")
	}
	path := C.CString(file)
	defer C.free(unsafe.Pointer(path))
	s := &Settings{C.new_settings(path)}
	for _, arg := range args {
		option := C.CString(arg)
		C.set_option(s.handle, option)
		C.free(unsafe.Pointer(option))
	}
	return s, nil
}

// Close frees the settings.
func (s *Settings) Close() { C.free_settings(s.handle) }

// Refusal returns the library's reason to refuse a password, or "".
func (s *Settings) Refusal(password, old, user string) string {
	texts := []*C.char{C.CString(password), C.CString(old), C.CString(user)}
	reason := C.GoString(C.refusal(s.handle, texts[0], texts[1], texts[2]))
	for _, text := range texts {
		C.free(unsafe.Pointer(text))
	}
	return reason
}
