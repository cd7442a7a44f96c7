// Package version says which release this is.
package version

// Number is stamped by the Makefile through the linker.
var Number = "unreleased"
