# SPDX-License-Identifier: GPL-2.0-only
# Programs that vm/run puts on the guest's PATH: regenctl, one for each C file
# here, and whatever another .mk file adds with `guest-programs: FILE`.

GUEST_HELPERS = $(patsubst %.c,$(BUILD)/%,$(wildcard tests/guest/*.c))

$(GUEST_HELPERS): $(BUILD)/%: $(BUILD)/obj/%.o $(LIB)
	$(LINK)

.PHONY: guest-programs
guest-programs: $(BUILD)/regenctl $(GUEST_HELPERS)
	$(if $(GUEST_BIN),$(Q)cp $^ '$(GUEST_BIN)')

.PHONY: test-power-off
test-power-off: ## switch a guest off with writes in the cache
	$(Q)tests/guest/power-off

TEST_STEPS += test-power-off
