# docs/development.md explains the targets. Each mk/*.mk adds its own, and may append to
# BUILD_PACKAGES, TEST_PACKAGES (Debian packages), TEST_NEEDS and GENERATORS (targets).

.DEFAULT_GOAL := build
.DELETE_ON_ERROR:

# Stamps come from the last commit, so that a build can be repeated bit for bit.
ifndef VERSION
VERSION := $(shell scripts/version)
endif
ifndef SOURCE_DATE_EPOCH
SOURCE_DATE_EPOCH := $(shell git log -1 --format=%ct 2>/dev/null || stat -c %Y go.mod)
endif
ifndef MAINTAINER
MAINTAINER := $(shell git log -1 --format='%an <%ae>' 2>/dev/null || echo 'root <root@localhost>')
endif
export VERSION SOURCE_DATE_EPOCH MAINTAINER

TOOLS ?= $(or $(XDG_CACHE_HOME),$(HOME)/.cache)/uwpolicy/bin
export PATH := $(TOOLS):$(PATH):/usr/local/go/bin:/usr/sbin:/sbin
export GOFLAGS += -buildvcs=false -trimpath
GO := $(shell PATH='$(PATH)' command -v go || echo go)
SUDO := $(if $(filter 0,$(shell id -u)),,sudo --preserve-env env 'PATH=$(PATH)')

NATIVE := $(shell $(GO) env GOHOSTARCH)
ARCH ?= $(NATIVE)
OUT := build/$(ARCH)

BUILD_PACKAGES = gcc libc6-dev libpam0g-dev $(DATA_PACKAGES)
HOST_PACKAGES = debootstrap debian-archive-keyring systemd-container
TEST_PACKAGES =
TEST_NEEDS =
GENERATORS =

include $(sort $(wildcard mk/*.mk))

# Tools and Debian packages

golangci-lint := github.com/golangci/golangci-lint/v2/cmd/golangci-lint@v2.15.0
buf := github.com/bufbuild/buf/cmd/buf@v1.75.0
nfpm := github.com/goreleaser/nfpm/v2/cmd/nfpm@v2.48.0
protoc-gen-go := google.golang.org/protobuf/cmd/protoc-gen-go@v1.36.12
protoc-gen-go-grpc := google.golang.org/grpc/cmd/protoc-gen-go-grpc@v1.6.2

$(TOOLS)/%:
	@echo "Installing $* into $(TOOLS)"
	GOBIN=$(TOOLS) $(GO) install $($*)

.PHONY: build-deps host-deps test-deps
build-deps:
	@scripts/need-packages $(BUILD_PACKAGES)
host-deps: build-deps
	@scripts/need-packages $(HOST_PACKAGES)
test-deps: host-deps
	@scripts/need-packages $(TEST_PACKAGES)
enforce/strength/tables.bin: | build-deps

# Building

CFLAGS ?= -O2
C_HARDENING := -Wall -Wextra -Werror -U_FORTIFY_SOURCE -D_FORTIFY_SOURCE=2 -fstack-protector-strong \
	-fstack-clash-protection -Wl,-z,relro,-z,now,-z,noexecstack -s
# grpcnotrace leaves out a web page of traces, which every start of the PAM worker would pay for.
GO_BUILD = CGO_ENABLED=1 GOARCH=$(ARCH) $(CROSS_ENV) $(GO) build -tags grpcnotrace \
	-ldflags='-s -w -bindnow $(CROSS_LDFLAGS) -X uwpolicy/internal/base/version.Number=$(VERSION)'

ifneq ($(ARCH),$(NATIVE))
TRIPLET := $(if $(filter arm64,$(ARCH)),aarch64,x86_64)-linux-gnu
CC := $(TRIPLET)-gcc
LDFLAGS += -L$(abspath $(OUT)/cross) -Wl,--allow-shlib-undefined
CROSS_ENV := CC=$(CC) CGO_LDFLAGS='$(LDFLAGS)'
# The build id would depend on the path above.
CROSS_LDFLAGS := -buildid=
CROSS := $(OUT)/cross/libpam.so
BUILD_PACKAGES += gcc-$(subst _,-,$(TRIPLET)) libc6-dev-$(ARCH)-cross

$(CROSS): | build-deps
	scripts/cross-libpam $(ARCH) $(@D)
endif

.PHONY: build programs
build: programs $(OUT)/pam_uwpolicy.so $(OUT)/pam-worker

programs: data $(CROSS) | build-deps
	$(GO_BUILD) -o $(OUT)/ ./cmd/uwpolicy
	ln -sf uwpolicy $(OUT)/policyd
	$(GO_BUILD) -o $(OUT)/libpam_uwpolicy_worker.so -buildmode=c-shared ./cmd/pam_uwpolicy

# nodelete: PAM may run the module's clean-up functions after it closes the module.
$(OUT)/pam_uwpolicy.so: $(wildcard pamshim/*.[ch]) Makefile $(CROSS) | build-deps
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) $(C_HARDENING) -shared -fPIC -fvisibility=hidden -Wl,-z,nodelete,-z,defs \
		-o $@ $(sort $(filter %.c,$^)) $(LDFLAGS) -lpam

$(OUT)/pam-worker: $(wildcard pamshim/loader/*.c pamshim/*.h) Makefile | build-deps
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) $(C_HARDENING) -fPIE -pie -o $@ $(sort $(filter %.c,$^)) $(LDFLAGS) -ldl

# Packages

FAMILY ?= $(if $(wildcard /etc/redhat-release),redhat,debian)
DIST ?= dist
export ARCH OUT DATA_LICENSES DIST

.PHONY: packages pack deb test-rpm install uninstall clean
packages: build-deps
	@$(MAKE) --no-print-directory pack $$(scripts/portable-compiler $(ARCH) $(CC))

pack: build $(TOOLS)/nfpm
	scripts/package deb xz
	scripts/package rpm xz

# For trying a change: the same files, not compressed.
deb: build $(TOOLS)/nfpm
	scripts/package deb none

# The package tests install this one.
test-rpm: build $(TOOLS)/nfpm
	DIST=build scripts/package rpm gzip:1

install: build
	scripts/install-files $(FAMILY) '$(DESTDIR)'
	$(if $(DESTDIR),,/usr/libexec/uwpolicy/setup install)

uninstall: build
	/usr/libexec/uwpolicy/setup remove
	scripts/uninstall-files $(FAMILY)

clean:
	rm -rf build dist

# Tests

# What a newer glibc builds may not run on Debian 12.
DEBIAN ?= $(shell getconf GNU_LIBC_VERSION | awk -F. '{ print ($$2 > 36 ? 13 : 12) }')
HOST_TESTS ?= ./test/...
RUN ?= .
PARALLEL ?= 4
FUZZTIME ?= 10s
export UWPOLICY_DEBIAN = $(DEBIAN)
HOST_TEST = $(GO) test $(if $(SUDO),-exec "$(SUDO)") -count=1 -p 2 -parallel $(PARALLEL) -timeout 30m -run '$(value RUN)' $(TESTFLAGS)

.PHONY: test test-unit test-host test-release images image-12 image-13 demo fuzz
test: test-unit test-host

test-unit: data test-deps
	$(GO) test $(TESTFLAGS) ./...

test-host: deb test-deps $(TEST_NEEDS) $(if $(filter ./test/... ./test/packages%,$(HOST_TESTS)),test-rpm)
	$(HOST_TEST) -tags host $(HOST_TESTS)

test-release: packages test-deps
	$(HOST_TEST) -timeout 90m -tags host,release ./test/release

images: image-$(DEBIAN)
image-12 image-13: image-%: host-deps
	$(SUDO) test/testhost/image.sh $* >/dev/null

demo: host-deps
	@$(MAKE) --no-print-directory -j2 images deb
	$(GO) build -o build/demo ./test/demo
	@$(SUDO) build/demo

fuzz: data
	@scripts/need-packages git
	scripts/fuzz $(FUZZTIME)

# Generated code and linters

.PHONY: generate lint lint-tools
generate: data $(TOOLS)/buf $(TOOLS)/protoc-gen-go $(TOOLS)/protoc-gen-go-grpc
	$(TOOLS)/buf generate
	$(MAKE) $(GENERATORS)

lint-tools: $(addprefix $(TOOLS)/,golangci-lint buf protoc-gen-go protoc-gen-go-grpc)

lint: data lint-tools
	@scripts/need-packages git shellcheck
	$(GO) vet -tags host,release,vm ./...
	$(TOOLS)/golangci-lint run --allow-serial-runners
	git grep -lIE --untracked '^#!/(usr/)?bin/(env )?(ba)?sh' -- ':!*.go' ':!*.md' ':!*.txt' ':!*.txtar' | xargs shellcheck
	scripts/check-proto $(RELEASED)
