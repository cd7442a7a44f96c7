# The store's and the hub's tests start a throw-away PostgreSQL of their own.

TEST_PACKAGES += postgresql pgbouncer

# `make test` runs the first few seeds.
SEEDS ?= 2000
FIRST_SEED ?= 1
.PHONY: soak-fleet
soak: soak-fleet
soak-fleet: data
	@scripts/need-packages postgresql
	$(GO) test -count=1 -parallel 8 -timeout 0 ./internal/fleet/member -run TestSimulation -seeds $(SEEDS) -first-seed $(FIRST_SEED)

HOSTS ?= 1000
RUN_SECONDS ?= 10
.PHONY: bench-fleet
bench-fleet: data
	@scripts/need-packages postgresql
	$(GO) run -tags bench ./test/bench/fleet -hosts $(HOSTS) -seconds $(RUN_SECONDS)
