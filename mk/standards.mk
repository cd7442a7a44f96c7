# The pages under docs/standards come from the data files in enforce/standards.

GENERATORS += standard-pages

.PHONY: standard-pages
standard-pages:
	$(GO) test ./enforce -run TestStandardPagesAreCurrent -update
