# SPDX-License-Identifier: GPL-2.0-only
# What vm/run needs on the host for --rotating and --slow.

$(BUILD)/vm/rotating_disk.so: vm/rotating_disk.c $(wildcard tests/sim/core/drive.[ch])
	$(call STEP,CC) $(CC) $(RG_CFLAGS) -Wno-unused-parameter $(CFLAGS) \
		-Itests/sim -shared -fPIC -o $@ $(filter %.c,$^) -lm -pthread

$(BUILD)/vm/tsc_rate: vm/tsc_rate.c
	$(call STEP,CC) $(CC) $(RG_CFLAGS) $(CFLAGS) -o $@ $<
