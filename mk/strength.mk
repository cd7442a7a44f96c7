# The weak-password estimator's built-in data, and the benchmarks of it and of the blocklists.

# Debian packages that `make data` reads.
DATA_PACKAGES := wamerican wamerican-insane wspanish wdutch hunspell-ru diceware
# The licences of the data's sources, which a package must ship.
DATA_LICENSES := enforce/strength/LICENSES.txt

.PHONY: data bench-strength bench-blocklist
data: enforce/strength/tables.bin

enforce/strength/tables.bin: go.sum $(shell find enforce/strength/internal -type f)
	$(or $(GO),go) generate ./enforce/strength

# Passwords in each set, and files of leaked passwords to measure as well.
SAMPLES ?= 3000
LEAKED ?=
bench-strength: data
	@scripts/need-packages libpwquality-dev cracklib-runtime passwdqc
	$(GO) run -tags bench ./test/bench/strength -size $(SAMPLES) $(LEAKED)
	$(GO) test -run '^$$' -bench Judge -benchtime 200x ./enforce/strength

# The sizes of the generated lists. 100 million takes about 3 GB in /var/tmp.
ENTRIES ?= 10000000 100000000
bench-blocklist: programs
	@scripts/need-packages passwdqc
	$(GO) run -tags bench ./test/bench/blocklist -uwpolicy $(OUT)/uwpolicy $(ENTRIES)

# The library as a clean clone builds it, without the generated tables.
# CI leaves out the properties that the tables have no part in; PLAIN_TESTS=. runs all.
PLAIN_TESTS ?= Example|Password|Length|Generate|Words|Tables
.PHONY: test-plain
test-unit: test-plain
test-plain:
	@mkdir -p build
	echo '{"Replace": {"enforce/strength/tables_embed.go": ""}}' >build/plain.json
	$(GO) test -overlay build/plain.json -run '$(PLAIN_TESTS)' $(TESTFLAGS) ./enforce ./enforce/strength
