# Debian's own servers under the policy. `make test` tries the quickest three.

.PHONY: test-services

RELEASES ?= 12 13
test-services: deb test-deps released
	for release in $(RELEASES); do UWPOLICY_DEBIAN=$$release $(HOST_TEST) -tags host ./test/services -all || exit; done
