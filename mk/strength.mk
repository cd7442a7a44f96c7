# The weak-password estimator's built-in data, and its benchmarks.

# Debian packages that `make data` reads.
DATA_PACKAGES := wamerican wbrazilian wdutch wfrench witalian wngerman wspanish wswedish
# The licences of the data's sources, which a package must ship.
DATA_LICENSES := enforce/strength/LICENSES.txt

.PHONY: data
data: enforce/strength/tables.bin

enforce/strength/tables.bin: go.sum $(shell find enforce/strength/internal -type f)
	go generate ./enforce/strength
