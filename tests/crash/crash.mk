# SPDX-License-Identifier: GPL-2.0-only

CRASH = $(BUILD)/tests/crash
CRASH_SOURCES = $(filter-out %/crash-load.c,$(wildcard tests/crash/*.c)) \
		tests/native/ram_disks.c tests/native/rig.c \
		userspace-tool/offline/reader.c

$(BUILD)/obj/tests/crash/%.o: RG_CFLAGS += -Itests/native -Iuserspace-tool

$(CRASH)/crash-check: $(call objects,$(CRASH_SOURCES)) $(LIB)
	$(LINK)

$(CRASH)/crash-load: $(call objects,tests/crash/crash-load.c)
	$(LINK)

.PHONY: test-crash test-crash-brief

test-crash: ## check 100,000 crash states of the module's recorded I/O
	@tests/setup
	@tests/crash/run 100000 8

test-crash-brief:
	@tests/crash/run 2400 1

TEST_STEPS += test-crash-brief
