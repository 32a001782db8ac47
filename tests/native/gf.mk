# SPDX-License-Identifier: GPL-2.0-only
# The sanitized kernels have their loops rolled up, so test them as shipped too.

.PHONY: test-kernels
NATIVE_STEPS += test-kernels

$(BUILD)/tests/plain/gf_test: $(call objects,tests/native/gf_test.c tests/native/test.c) $(LIB)
	$(LINK)

test-kernels: $(BUILD)/tests/plain/gf_test
	$(Q)$<
