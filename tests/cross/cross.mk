# SPDX-License-Identifier: GPL-2.0-only
# The arm64 checks, for an x86 machine: `make test-arm64`.

ARM64_PREFIX ?= aarch64-linux-gnu-
ARM64_TESTS = $(BUILD)/arm64/tests/gf_test $(BUILD)/arm64/tests/shift_xor_test

.PHONY: test-arm64 test-neon module-arm64 setup-arm64

test-arm64: test-neon module-arm64 ## run the NEON kernel's tests, and build the module for arm64

setup-arm64:
	@tests/setup arm64

# Static, so that qemu-user needs no libraries; its address space has no room
# for the address sanitizer.
test-neon: setup-arm64
	+$(Q)$(MAKE) -s BUILD=$(BUILD)/arm64 CC=$(ARM64_PREFIX)gcc \
		AR=$(ARM64_PREFIX)ar LDFLAGS=-static SANITIZE= $(ARM64_TESTS)
	$(Q)for test in $(ARM64_TESTS); do qemu-aarch64 $$test || exit; done

module-arm64: setup-arm64
	+$(Q)headers=$$(tests/cross/arm64-headers) && \
		vm/module --headers "$$headers" --output $(BUILD)/dm-regen-arm64.ko \
		ARCH=arm64 CROSS_COMPILE=$(ARM64_PREFIX) KCFLAGS=-Werror
	$(Q)$(ARM64_PREFIX)objdump -d $(BUILD)/dm-regen-arm64.ko | grep -qw tbl
	@echo "ok module_builds_for_arm64_with_neon"
