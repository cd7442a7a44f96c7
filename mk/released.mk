# The last release, built from git history, for the tests of upgrades and mixed fleets.

RELEASED := 4ae0289
RELEASED_VERSION := 0.0.141
TEST_PACKAGES += git
TEST_NEEDS += released

.PHONY: released
released: build/released/dist

build/released/dist: | build-deps $(TOOLS)/nfpm
	@scripts/need-packages git
	rm -rf $(@D) && mkdir -p $(@D)
	git archive $(RELEASED) | tar -x -C $(@D)
	env -u MAKEFLAGS $(MAKE) -C $(@D) deb VERSION=$(RELEASED_VERSION) DIST=dist ARCH=$(NATIVE)
