# The store's and the hub's tests start a throw-away PostgreSQL of their own.

TEST_PACKAGES += postgresql

HOSTS ?= 1000
RUN_SECONDS ?= 10
.PHONY: bench-fleet
bench-fleet: data
	@scripts/need-packages postgresql
	$(GO) run -tags bench ./test/bench/fleet -hosts $(HOSTS) -seconds $(RUN_SECONDS)
