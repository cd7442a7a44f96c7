# The migration's tests compare with the library itself, and its dictionary.
TEST_PACKAGES += libpwquality1 cracklib-runtime wamerican

STOCK_HOSTS ?= 500
STOCK_SEED ?= 1

.PHONY: test-pwquality
test-pwquality: data test-deps
	$(GO) test ./internal/admin/migrate -v -timeout 60m -run TestAgainstLibpwquality -hosts $(STOCK_HOSTS) -seed $(STOCK_SEED)
