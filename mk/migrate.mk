# The authselect test of migrate installs the .rpm.
TEST_NEEDS += test-rpm

IMPORT_ROWS ?= 100000

.PHONY: bench-import
bench-import: deb test-deps
	$(HOST_TEST) -tags host,bench -v ./test/scalebench -run TestImport -args -rows=$(IMPORT_ROWS)
