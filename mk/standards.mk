# The pages under docs/standards come from the data files in enforce/standards.

GENERATORS += standard-pages

.PHONY: standard-pages
standard-pages:
	$(GO) test ./enforce -run TestStandardPagesAreCurrent -update

# For cracklib-packer, which writes the dictionaries that internal/host/cracklib reads.
TEST_PACKAGES += cracklib-runtime
