# SPDX-License-Identifier: GPL-2.0-only
# ISAL= names another build of ISA-L: its shared library, prefix or build tree.

CPU_BENCH = $(BUILD)/bench/bench-cpu
CPU_JSON ?= $(BUILD)/bench/cpu.json

.PHONY: bench-cpu

$(BUILD)/obj/tests/bench/cpu.o: RG_CFLAGS += $(shell $(PKG_CONFIG) --cflags json-c)

$(CPU_BENCH): $(call objects,$(wildcard tests/bench/cpu*.c)) $(LIB)
	$(LINK) $(shell $(PKG_CONFIG) --libs json-c) -ldl

bench-cpu: $(CPU_BENCH) ## time the arithmetic against ISA-L; ISAL= chooses its build
	$(Q)$(CPU_BENCH) --json '$(CPU_JSON)' $(if $(ISAL),--isal '$(ISAL)') $(CPU_ARGS)
