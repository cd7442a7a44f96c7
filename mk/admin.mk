# uwpolicy(8) and the completions come from the command tree, and uwpolicy.toml(5) from docs/policy.md.
GENERATORS += manual

SCALE_ACCOUNTS ?= 100000

.PHONY: manual bench-scale
manual: data
	$(GO) test ./internal/admin/manual -run TestGeneratedFilesAreCurrent -update

bench-scale: deb test-deps
	$(HOST_TEST) -tags host,bench -v ./test/scalebench -run TestScale -args -rows=$(SCALE_ACCOUNTS)

# The authselect test of migrate installs the .rpm.
TEST_NEEDS += test-rpm
