# The benchmark beside the stock stack, and the fault tests at full size.

.PHONY: bench soak

# BENCH is Logins or Daemon, for one table alone. TASKS picks rows of the first.
BENCH ?= .
TASKS ?= .
ROUNDS ?= 20
ACCOUNTS ?= 100000
bench: deb test-deps
	@$(HOST_TEST) -tags host ./test/bench -bench '$(BENCH)' -benchtime 1x -tasks '$(TASKS)' -rounds $(ROUNDS) -accounts $(ACCOUNTS)

# The percentage of 200 kills and 10,000 transactions. `make test` runs 3.
SIZE ?= 100
soak: PARALLEL = 1
soak: deb test-deps
	$(HOST_TEST) -v -tags host ./test/faults -size $(SIZE)
