# The tests in emulated machines. They take about an hour, so CI leaves them out.

.PHONY: test-vm
test-vm: packages host-deps
	@scripts/need-packages e2fsprogs qemu-system-arm qemu-system-x86
	$(MAKE) packages ARCH=arm64
	$(HOST_TEST) -v -timeout 4h -tags vm ./test/vm
